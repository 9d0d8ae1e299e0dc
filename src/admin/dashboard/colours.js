// Red is left out: it means trouble.
const DISTINCT = ["#14b8a6", "#6366f1", "#f5a524", "#ec6cb0", "#38a9f0", "#8cc63f", "#b57bee", "#a9795a"];

function hash(text) {
  let value = 0x811c9dc5;
  for (const character of text) value = Math.imul(value ^ character.codePointAt(0), 0x01000193);
  return Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) >>> 8;
}

/** One pool's colours. A name picks its own, and keeps it for as long as the page is open. */
export class Palette {
  #given = new Map();

  of(name) {
    if (name === null) return "var(--track)";
    if (!this.#given.has(name)) this.#given.set(name, this.#choose(hash(name)));
    return this.#given.get(name);
  }

  #choose(number) {
    if (this.#given.size >= DISTINCT.length) {
      return `oklch(${62 + ((number >> 12) % 20)}% 0.13 ${50 + (number % 300)})`;
    }
    const taken = new Set(this.#given.values());
    while (taken.has(DISTINCT[number % DISTINCT.length])) number += 1;
    return DISTINCT[number % DISTINCT.length];
  }
}
