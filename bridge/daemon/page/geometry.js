// Where the bars and notes of an engraved page are, in the units of its SVG.

import { barAt, interpolate } from "./time.js";

const HALF_HEAD = 113; // a note head is placed by its left edge
const numbers = (text) => text.match(/-?[\d.]+/g).map(Number);
const firstPlayings = new WeakMap();

/** Each written note's first playing, by its id. */
export function notesById(score) {
  if (!firstPlayings.has(score))
    firstPlayings.set(score, new Map([...score.notes].reverse().map((note) => [note.id, note])));
  return firstPlayings.get(score);
}

function heads(measure) {
  return [...measure.querySelectorAll("[data-note]")].flatMap((element) => {
    const place = element.querySelector(".notehead use")?.getAttribute("transform");
    if (!place) return [];
    const [x, y] = numbers(place);
    return [{ id: element.dataset.note, element, x: x + HALF_HEAD, y }];
  });
}

/** For each bar of the page: its box, its system and its note heads. */
export function survey(drawing) {
  return [...drawing.querySelectorAll("[data-measure]")].flatMap((element) => {
    const lines = [...element.querySelectorAll(":scope > .staff > path")].map((line) =>
      numbers(line.getAttribute("d")),
    );
    if (!lines.length) return [];
    const [left, top, right] = lines[0];
    const [measure, system] = [Number(element.dataset.measure), element.closest(".system")];
    return [{ measure, system, left, right, top, bottom: lines.at(-1)[1], heads: heads(element) }];
  });
}

/** The x of a position within a bar: at its notes where it has them, and evenly between. */
export function xAt(score, box, bar, quarter) {
  const [places, seen] = [new Map(), new Set()];
  for (const { id, x } of box.heads) {
    const note = notesById(score).get(id);
    const own = note && !seen.has(id) && barAt(score, note.quarter); // a tie's later notes share the first one's id
    seen.add(id);
    if (own?.measure !== box.measure) continue;
    const offset = note.quarter - own.quarter;
    places.set(offset, Math.max(places.get(offset) ?? 0, x)); // the main note stands right of its grace notes
  }
  if (!places.has(0)) places.set(0, Math.min(box.left + 2 * HALF_HEAD, ...places.values()));
  places.set(bar.end - bar.quarter, box.right);
  const offsets = [...places.keys()].sort((a, b) => a - b);
  return interpolate(
    offsets,
    offsets.map((offset) => places.get(offset)),
    quarter - bar.quarter,
  );
}
