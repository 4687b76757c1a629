// Locate the bars and notes of an engraved page, in the units of its SVG.

import { barAt, interpolate } from "./time.js";

const HALF_HEAD = 113; // half a note head's width; Verovio positions a head by its left edge
const numbers = (text) => text.match(/-?[\d.]+/g).map(Number);
const firstPlayings = new WeakMap();

/** Return a map from each written note's id to its first playing. */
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

/** Return the bounds of a staff within one bar, and the ids of its notes; or nothing if it has no lines. */
function staff(element) {
  const lines = [...element.querySelectorAll(":scope > path")].map((line) => numbers(line.getAttribute("d")));
  if (!lines.length) return [];
  const [left, top, right] = lines[0];
  const ids = [...element.querySelectorAll("[data-note]")].map((note) => note.dataset.note);
  return [{ left, right, top, bottom: lines.at(-1)[1], ids }];
}

/** Return, for each bar of the page, its bounds, its system, its staves and its note heads. */
export function locateBars(drawing) {
  return [...drawing.querySelectorAll("[data-measure]")].flatMap((element) => {
    const staves = [...element.querySelectorAll(":scope > .staff")].flatMap(staff);
    if (!staves.length) return [];
    const [{ left, top, right }] = staves;
    const [measure, system] = [Number(element.dataset.measure), element.closest(".system")];
    return [{ measure, system, left, right, top, bottom: staves.at(-1).bottom, staves, heads: heads(element) }];
  });
}

/** Return the x coordinate of a position within a bar, interpolating between the bar's notes. */
export function xAt(score, box, bar, quarter) {
  const [places, seen] = [new Map(), new Set()];
  for (const { id, x } of box.heads) {
    const note = notesById(score).get(id);
    const noteBar = note && !seen.has(id) && barAt(score, note.quarter); // a tie's later notes share the first one's id
    seen.add(id);
    if (noteBar?.measure !== box.measure) continue;
    const offset = note.quarter - noteBar.quarter;
    places.set(offset, Math.max(places.get(offset) ?? 0, x)); // a main note is to the right of its grace notes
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
