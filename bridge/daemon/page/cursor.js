// Draw the playback cursor and the ring around the selected note, and keep the cursor in view.

import { $, svg } from "./dom.js";
import { xAt } from "./geometry.js";
import { isTall, revealBar, revealElement } from "./scrolling.js";
import { boxOf } from "./sheet.js";
import { on, state } from "./store.js";
import { barAt } from "./time.js";

const WIDTH = 260;
const OVERHANG = 350; // above and below the staves
const CLICK_MS = 400; // a move of the cursor this soon after a click on the score comes from that click
const cursor = svg("rect", { class: "cursor", width: WIDTH, rx: WIDTH / 2 });
const ring = svg("ellipse", { class: "ring", rx: 230, ry: 230 });
let followed = {}; // the {bar, system} last scrolled to
let scrolledByUser = false; // if so, the view is left alone until the cursor reaches another system
let clickedAt = -Infinity;
let awaitingPage = false; // the cursor is on a page that was not drawn yet

function placeOf(quarter) {
  const bar = state.score && barAt(state.score, quarter);
  return bar ? { bar, ...boxOf(bar.measure) } : {};
}

function drawCursor(follows) {
  const { bar, page, box } = placeOf(state.quarter);
  if (box) {
    cursor.setAttribute("x", xAt(state.score, box, bar, state.quarter) - WIDTH / 2);
    cursor.setAttribute("y", box.top - OVERHANG);
    cursor.setAttribute("height", box.bottom - box.top + 2 * OVERHANG);
    cursor.dataset.measure = bar.measure;
    if (cursor.parentNode !== page.layer) page.layer.prepend(cursor);
  } else cursor.remove();
  if (follows) follow(bar, page, box);
}

function follow(bar, page, box) {
  const system = box?.system ?? page?.element;
  awaitingPage = !box;
  if (!system || (system === followed.system && (bar === followed.bar || scrolledByUser || !box))) return;
  [followed, scrolledByUser] = [{ bar, system }, false];
  if (!box) revealElement(page.element);
  else if (!isTall(page, box)) revealBar(page, box);
  else if (performance.now() > clickedAt + CLICK_MS && !(state.note && state.playing === "stopped"))
    revealBar(page, box);
}

function drawRing() {
  const { page, box } = state.note ? placeOf(state.note.quarter) : {};
  // A grace note may be written in the bar before its beat.
  const head = box && page.boxes.flatMap((each) => each.heads).find(({ id }) => id === state.note.id);
  if (!head) return ring.remove();
  ring.setAttribute("cx", head.x);
  ring.setAttribute("cy", head.y);
  page.layer.prepend(ring);
}

for (const name of ["wheel", "touchmove", "pointerdown"])
  $("sheet").addEventListener(name, () => (scrolledByUser = true), { passive: true });
$("sheet").addEventListener("pointerup", () => (clickedAt = performance.now()));
on("quarter", () => drawCursor(true));
on("playing note", () => {
  followed = {};
  drawRing();
});
on("note", () => ring.isConnected && state.playing === "stopped" && revealElement(ring));
on("drawn score", () => {
  drawCursor(awaitingPage || Boolean(state.drawn?.isNewView));
  drawRing();
});
