// Scroll the score to a place. Of a system that is taller than the window, show the staves that are sounding.

import { $ } from "./dom.js";
import { notesById } from "./geometry.js";
import { isAudible } from "./mixer.js";
import { state } from "./store.js";

const MARGIN_PX = 48; // room for a phrase's bracket, and for the labels
const STAFF_MARGIN_PX = 24; // room for ledger lines
const NEXT_BAR_WEIGHT = 0.5; // a staff that enters in the next bar counts for this much
const OWN_PART_WEIGHT = 100; // the staff of the player who is accompanied outweighs all others
const ENOUGH_SHARE = 0.7; // stay put while this share of the best view's sounding staves is in view
const sheet = $("sheet");

function scrollBy(distance) {
  const smooth = Math.abs(distance) < sheet.clientHeight && !matchMedia("(prefers-reduced-motion)").matches;
  sheet.scrollBy({ top: distance, behavior: smooth ? "smooth" : "instant" });
}

/** Return the [top, bottom] of a span of a page, in pixels from the top of the view. */
function inView(page, { top, bottom }) {
  const [matrix, offset] = [page.layer.getScreenCTM(), sheet.getBoundingClientRect().top];
  return [top, bottom].map((y) => new DOMPoint(0, y).matrixTransform(matrix).y - offset);
}

export function revealElement(element) {
  const [{ top, bottom }, view] = [element.getBoundingClientRect(), sheet.getBoundingClientRect()];
  if (top < view.top || bottom > view.bottom) scrollBy(top - view.top - MARGIN_PX);
}

export function isTall(page, box) {
  const [top, bottom] = inView(page, box);
  return bottom - top + 2 * STAFF_MARGIN_PX > sheet.clientHeight;
}

export function revealBar(page, box) {
  const [top, bottom] = inView(page, box);
  if (isTall(page, box)) revealSoundingStaves(page, box);
  else if (top < STAFF_MARGIN_PX / 2 || bottom > sheet.clientHeight - STAFF_MARGIN_PX / 2)
    scrollBy(top - Math.min(MARGIN_PX + STAFF_MARGIN_PX, (sheet.clientHeight - bottom + top) / 2));
}

function weightOf(staff) {
  const note = staff?.ids.map((id) => notesById(state.score).get(id)).find(Boolean);
  const { score, solo } = state.accompanist;
  if (!note) return 0;
  return score === state.entry.id && parseInt(solo) === note.part ? OWN_PART_WEIGHT : Number(isAudible(note));
}

function revealSoundingStaves(page, box) {
  const next = page.boxes.find((each) => each.system === box.system && each.measure > box.measure);
  const staves = box.staves.map((staff, index) => {
    const [top, bottom] = inView(page, staff);
    return { top, bottom, weight: weightOf(staff) + NEXT_BAR_WEIGHT * weightOf(next?.staves[index]) };
  });
  const seenAfter = (distance) =>
    staves.filter(({ top, bottom }) => top >= distance && bottom <= distance + sheet.clientHeight);
  const weightAfter = (distance) => seenAfter(distance).reduce((sum, { weight }) => sum + weight, 0);
  const lowest = staves.at(-1).bottom + MARGIN_PX - sheet.clientHeight;
  const distances = staves.map(({ top }, index) => Math.min(top - (index ? STAFF_MARGIN_PX : MARGIN_PX), lowest));
  const [best] = distances.sort((a, b) => weightAfter(b) - weightAfter(a) || Math.abs(a) - Math.abs(b));
  if (!seenAfter(0).length || weightAfter(0) < ENOUGH_SHARE * weightAfter(best)) scrollBy(best);
}
