// The key space: a tile for each sample key. Tiles are grouped by owner once, and the groups stay
// put, so that a change shows as a slice of some groups turning another colour.

import { byId, html, show, svg } from "./dom.js";
import { count, counted, percent } from "./format.js";

const ROWS = 6;
const OUTER = 198;
const ROW_HEIGHT = 11.5;
const GAP = 1.5;

const point = (radius, angle) => [radius * Math.sin(angle), -radius * Math.cos(angle)].map((n) => n.toFixed(2));

function geometry(place, places) {
  const step = (2 * Math.PI * ROWS) / places;
  const middle = (Math.floor(place / ROWS) + 0.5) * step;
  const outer = OUTER - (place % ROWS) * ROW_HEIGHT;
  const inner = outer - ROW_HEIGHT + GAP;
  const corner = (radius, side) => point(radius, middle + (side * (step - GAP / radius)) / 2);
  return {
    outline: `M${corner(outer, -1)}L${corner(outer, 1)}L${corner(inner, 1)}L${corner(inner, -1)}Z`,
    centre: point((outer + inner) / 2, middle),
  };
}

const ranksIn = (pool) => new Map(pool.backends.map(({ name }, at) => [name, at]));

/** Sample keys in the order of their tiles. Those that leave a group gather at its end. */
function arrange(pool, data, first) {
  const ranks = ranksIn(pool);
  const rows = Array.from({ length: data.sample_keys }, (_, key) => {
    const destination = data.future_owners[key] ?? data.owners[key];
    const bound = destination === first.owners[key] ? -1 : (ranks.get(destination) ?? -1);
    return { key, group: first.ranks[key] ?? 0, bound, arrived: data.owners[key] === destination };
  });
  return rows.sort((a, b) => a.group - b.group || a.bound - b.bound || a.arrived - b.arrived).map(({ key }) => key);
}

export class Ring {
  /** Each key's owner, and that one's place in the list, when the tiles were grouped. */
  #first = { owners: [], ranks: [] };

  regroup() {
    this.#first = { owners: [], ranks: [] };
  }

  /** `singled` is a backend's name, or null. */
  draw(pool, data, palette, singled) {
    const complete = data.owners.length === data.sample_keys;
    if (complete && this.#first.owners.every((owner) => owner === null)) {
      const ranks = ranksIn(pool);
      this.#first = { owners: data.owners, ranks: data.owners.map((owner) => ranks.get(owner)) };
    }
    const tiles = [];
    const dots = [];
    arrange(pool, data, this.#first).forEach((key, place) => {
      const { outline, centre } = geometry(place, data.sample_keys);
      const owner = data.owners[key] ?? null;
      const future = data.future_owners[key] ?? null;
      const faded = singled !== null && owner !== singled && future !== singled ? "faded" : null;
      tiles.push(svg("path", {
        d: outline, fill: palette.of(owner), class: faded, "data-backend": owner, "data-key": `sample-${key}`,
      }));
      if (future !== null) {
        dots.push(svg("circle", { cx: centre[0], cy: centre[1], r: 2.4, fill: palette.of(future), class: faded }));
      }
    });
    show(byId("ring"), tiles, dots);

    const moved = complete ? this.#first.owners.filter((owner, key) => data.owners[key] !== owner).length : 0;
    const [figure, caption] = describe(pool, data, singled, moved, dots.length);
    show(byId("ring-centre"), html("strong", {}, figure), html("span", {}, caption));
    show(byId("ring-note"),
      data.sticky && `${count(data.sample_keys)} sample keys, each in its owner’s colour.`,
      dots.length > 0 && " A dot shows where it will move.");
    byId("regroup").hidden = moved === 0;
  }
}

function describe(pool, data, singled, moved, moving) {
  const part = (keys) => percent(keys / data.sample_keys, keys * 10 < data.sample_keys && keys > 0 ? 1 : 0);
  if (!data.sticky) return ["No owners", `${pool.policy} ignores the key`];
  if (singled !== null) return [part(data.owners.filter((name) => name === singled).length), `of keys are on ${singled}`];
  const serving = pool.backends.filter(({ share }) => share > 0).length;
  if (serving === 0 && moving === 0) return ["No owners", "no backend is available"];
  if (moving > 0) return [part(moving), "of keys have yet to move"];
  if (moved > 0) return [part(moved), "of keys have moved"];
  return [counted(serving, "owner"), `by ${pool.policy}`];
}
