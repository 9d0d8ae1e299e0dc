// The box that explains a key. Its answer is kept up to date.

import { get } from "./api.js";
import { badge, byId, html, show, swatch } from "./dom.js";

const MOST_RANKS = 4;

function rank(backend, place, answer, palette) {
  const chosen = backend.name === answer.backend;
  return html("li", { class: chosen ? "chosen" : null, "data-backend": backend.name },
    html("span", { class: "note" }, place + 1), swatch(palette.of(backend.name)),
    html("span", { class: "grow" }, backend.name), badge(backend.state));
}

/** `key` is null before the first question. */
export async function drawExplanation(pool, key, palette) {
  const box = byId("explanation");
  byId("key").placeholder = `Key, from ${pool.key.join(" or ")}`;
  if (key === null) {
    return show(box, html("p", { class: "note" }, "Type a key, or click a tile of the ring, to see where it goes now and why."));
  }
  try {
    const answer = await get("explain", { pool: pool.name, key });
    show(box,
      html("p", { class: "verdict" }, html("code", {}, answer.key),
        answer.backend !== null && [" → ", html("b", {}, answer.backend)]),
      html("p", { class: "note" }, answer.explanation),
      html("ol", { class: "list ranking" },
        answer.ranking.slice(0, MOST_RANKS).map((backend, place) => rank(backend, place, answer, palette))));
  } catch (error) {
    show(box, html("p", { class: "note" }, `No answer: ${error.message}`));
  }
}
