// Choose bars in the score to loop them: by dragging, by two taps or a Shift-click, or with Shift and the arrow keys.

import { choose, chosen } from "./choices.js";
import { $, clamp, setPressed, svg } from "./dom.js";
import { showMessage } from "./messages.js";
import { showPractice } from "./practice.js";
import { isTall, revealBar } from "./scrolling.js";
import { boxOf, drawnPages, placeAt } from "./sheet.js";
import { on, set, state } from "./store.js";
import { TOLERANCE, barAt, lengthOf } from "./time.js";
import { isWithin } from "./timeline.js";

const DRAG_PX = 12; // a shorter move is a click
const EDGE_PX = 28; // a drag this near the top or bottom scrolls the score
const SCROLL_PX = 10; // for each frame
const OVERHANG = 450; // of the shading, above and below the staves
const sheet = $("sheet");

let ends = null; // {anchor, free}: the written bars at the fixed and the moving end, with the `bars` that they gave
let drag = null; // {x, y, event, anchor, isUnderWay}
let wasDrag = false; // the click that ends a drag must not move the cursor

const barOf = (measure) => state.score.bars.find((bar) => bar.measure === measure);
const movementOf = (bar) => state.score.movements.findLastIndex(({ quarter }) => quarter < bar.quarter + TOLERANCE);
const measureAt = (event) => placeAt(event)?.box.measure;

/** Return the played bars whose written places lie between two, in page order and within the anchor's movement. */
function barsBetween(anchor, free) {
  const movement = movementOf(barOf(anchor) ?? barOf(free) ?? state.score.bars[0]);
  return state.score.bars
    .filter((bar) => (bar.measure - anchor) * (bar.measure - free) <= 0 && movementOf(bar) === movement)
    .sort((a, b) => a.measure - b.measure);
}

function chooseBars(anchor, free) {
  const between = barsBetween(anchor, free);
  set({ selection: null });
  if (!between.length) return showMessage("Those bars are never played.");
  const [first, last] = [between[0], between.at(-1)];
  const bars = first.number === last.number ? first.number : `${first.number}-${last.number}`;
  const isAmbiguous = state.score.bars.some(
    (bar) => bar.number === first.number && movementOf(bar) !== movementOf(first),
  );
  const movement = isAmbiguous || chosen("movement") !== "all" ? `${movementOf(first) + 1}` : "all";
  ends = { anchor, free: clamp(free, first.measure, last.measure), bars };
  choose({ bars, movement, loop: true });
  showPractice();
}

const currentEnds = () => (ends?.bars === chosen("bars") ? ends : null);
const cursorMeasure = () => barAt(state.score, state.quarter).measure;

function startDrag(event) {
  const anchor = event.button || !event.isPrimary ? undefined : measureAt(event);
  wasDrag = false;
  drag = anchor === undefined || event.target === sheet ? null : { x: event.clientX, y: event.clientY, anchor };
}

function moveDrag(event) {
  if (!drag || !event.buttons) return;
  drag.event = event;
  if (drag.isUnderWay) return extendDrag();
  // A finger that moves up or down is scrolling.
  if (Math.hypot(event.clientX - drag.x, event.pointerType === "touch" ? 0 : event.clientY - drag.y) < DRAG_PX) return;
  drag.isUnderWay = true;
  sheet.setPointerCapture(event.pointerId);
  extendDrag();
  scrollAtEdges(drag);
}

function extendDrag() {
  const free = measureAt(drag.event) ?? drag.anchor;
  if (free !== state.selection?.free) set({ selection: { anchor: drag.anchor, free } });
}

function scrollAtEdges(thisDrag) {
  if (drag !== thisDrag) return;
  const [{ top, bottom }, y] = [sheet.getBoundingClientRect(), drag.event.clientY];
  const direction = (y > bottom - EDGE_PX) - (y < top + EDGE_PX);
  if (direction) {
    sheet.scrollBy(0, direction * SCROLL_PX);
    extendDrag();
  }
  requestAnimationFrame(() => scrollAtEdges(thisDrag));
}

function endDrag({ type }) {
  wasDrag = Boolean(drag?.isUnderWay);
  drag = null;
  if (wasDrag && type === "pointerup" && state.selection) chooseBars(state.selection.anchor, state.selection.free);
  else if (wasDrag) set({ selection: null });
}

function click(event) {
  const [measure, { selection }] = [measureAt(event), state];
  if (wasDrag || selection || event.shiftKey) event.stopImmediatePropagation();
  if (wasDrag || measure === undefined) return;
  if (selection?.anchor !== undefined) chooseBars(selection.anchor, measure);
  else if (selection) {
    set({ selection: { anchor: measure, free: measure, byTaps: true } });
    showMessage("Now choose the last bar.");
  } else if (event.shiftKey) chooseBars(currentEnds()?.anchor ?? cursorMeasure(), measure);
}

function extendByKey(event) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!step || !event.shiftKey || !state.score) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  const { anchor, free } = currentEnds() ?? { anchor: cursorMeasure(), free: cursorMeasure() - step };
  chooseBars(anchor, free + step);
  showMessage(`Looping ${chosen("bars").includes("-") ? "bars" : "bar"} ${chosen("bars").replace("-", " to ")}.`);
  const { page, box } = boxOf(ends?.free ?? anchor);
  if (box && !isTall(page, box)) revealBar(page, box);
}

/** Return the written bars to shade: those being chosen, or else those that are heard if the user has chosen some. */
function shadedMeasures() {
  const { score, renditions, selection } = state;
  if (selection?.anchor !== undefined) return barsBetween(selection.anchor, selection.free).map((bar) => bar.measure);
  const stretch = renditions?.expressive.performance.stretch;
  if (!stretch || chosen("bars") === "all" || stretch.end - stretch.quarter > lengthOf(score) - TOLERANCE) return [];
  return score.bars.filter((bar) => isWithin(stretch, bar.quarter)).map((bar) => bar.measure);
}

function draw() {
  const shaded = new Set(state.score ? shadedMeasures() : []);
  for (const { layer, boxes } of drawnPages()) {
    layer.querySelector(".chosen-bars")?.remove();
    const shade = ({ measure, left, right, top, bottom }) =>
      svg("rect", {
        "data-bar": measure,
        x: left,
        y: top - OVERHANG,
        width: right - left,
        height: bottom - top + 2 * OVERHANG,
      });
    layer.prepend(svg("g", { class: "chosen-bars" }, ...boxes.filter((box) => shaded.has(box.measure)).map(shade)));
  }
  setPressed($("choose-bars"), state.selection?.byTaps);
  sheet.classList.toggle("choosing", Boolean(state.selection));
}

sheet.addEventListener("pointerdown", startDrag);
sheet.addEventListener("pointermove", moveDrag);
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, endDrag);
sheet.addEventListener("click", click, { capture: true });
sheet.addEventListener("keydown", extendByKey, { capture: true });
$("choose-bars").onclick = () => {
  set({ selection: state.selection ? null : { byTaps: true } });
  if (!state.selection) return;
  showMessage("Choose the first bar in the score, or hold Shift and use the arrow keys.");
  sheet.focus();
};
on("score", () => state.score || set({ selection: null }));
on("renditions drawn selection", draw);
