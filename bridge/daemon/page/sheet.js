// Show the engraved score. Only the pages near the view are drawn, so that a long piece uses little memory.

import { get, scorePath } from "./api.js";
import { $, clamp, html, nearest } from "./dom.js";
import { locateBars } from "./geometry.js";
import { drawMarks } from "./marks.js";
import { showError } from "./messages.js";
import { showsMarks, shownParts, viewQuery } from "./sheet-view.js";
import { coalesced, on, preference, set, state } from "./store.js";
import { indexAt } from "./time.js";

const UNITS_PER_PIXEL = 2.6; // tenths of a millimetre; a staff is then 28 pixels high
const WIDTH_STEP = 200; // a small change of the window only scales the drawing
const ZOOM_STEP = 1.2;
const SETTLE_MS = 200; // the score is engraved again once the window or the view has not changed for this long
const FULL_SIZE_STAVES = 6; // more staves than this are drawn smaller, as in a printed score
const SMALLEST_SIZE = 0.7;

let zoom = Number(preference("zoom")) || 1;
// {id, edition, width, view, pages}; a page is {number, first, element, near}, and once drawn {layer, boxes}.
let layout = null;
let settling;

const pageObserver = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      const page = layout?.pages.find((each) => each.element === target);
      if (page) page.near = isIntersecting;
    }
    drawNearPages().catch(showError);
  },
  { root: $("sheet"), rootMargin: "120% 0px" },
);

/** Return the page that holds a written bar. */
export const pageOf = (measure) => layout?.pages[indexAt(layout.pages, measure, (page) => page.first)];
export const drawnPages = () => layout?.pages.filter((page) => page.layer) ?? [];

/** Return the page of a written bar and, if that is drawn, its box. A rest of several bars is engraved as its first. */
export function boxOf(measure) {
  const page = pageOf(measure);
  return { page, box: page?.boxes?.findLast((each) => each.measure <= measure) };
}

/** Return the drawn page nearest to a pointer, the pointer's x and y in its units, and its nearest bar's box. */
export function placeAt({ clientX, clientY }) {
  const outside = (value, low, high) => Math.max(low - value, value - high, 0);
  const page = nearest(drawnPages(), ({ element }) => {
    const { top, bottom } = element.getBoundingClientRect();
    return outside(clientY, top, bottom);
  });
  if (!page?.boxes.length) return null;
  const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(page.layer.getScreenCTM().inverse());
  const row = nearest(page.boxes, ({ top, bottom }) => outside(y, top, bottom));
  const inSystem = page.boxes.filter(({ system }) => system === row.system);
  return { page, x, y, box: nearest(inSystem, ({ left, right }) => outside(x, left, right)) };
}

export function zoomBy(steps) {
  zoom = Number(preference("zoom", clamp(zoom * ZOOM_STEP ** steps, 0.5, 2.5)));
  engrave();
}

function wantedLayout() {
  const { entry, score } = state;
  if (!score) return null;
  const staves = shownParts().reduce((sum, number) => sum + score.parts[number - 1].staves, 0);
  const size = zoom * clamp(Math.sqrt(FULL_SIZE_STAVES / staves), SMALLEST_SIZE, 1);
  const width = Math.round(($("sheet").clientWidth * UNITS_PER_PIXEL) / size / WIDTH_STEP) * WIDTH_STEP;
  return { id: entry.id, edition: score.edition, width: clamp(width, 600, 6000), view: viewQuery() };
}

const isSameView = (a, b) => JSON.stringify(a?.view) === JSON.stringify(b.view);
const isSame = (a, b) => a && b && a.id === b.id && a.edition === b.edition && a.width === b.width && isSameView(a, b);
const fetchPage = ({ id, width, view }, page) => get(scorePath(id, "engraving"), { width, page, ...view });

const engrave = coalesced(async () => {
  const wanted = wantedLayout();
  if (!wanted) return;
  if (isSame(wanted, layout)) return set({ engraving: "done" });
  set({ engraving: "busy" });
  try {
    const first = await fetchPage(wanted, 1);
    if (wanted.id === state.entry?.id && state.score) show(wanted, first);
  } catch (error) {
    if (wanted.id === state.entry?.id) set({ engraving: error });
  }
});

function show(wanted, { pages, svg }) {
  const sheet = $("sheet");
  const scrollFraction = layout ? sheet.scrollTop / sheet.scrollHeight : 0;
  const isNewView = !isSameView(layout, wanted);
  pageObserver.disconnect();
  layout = {
    ...wanted,
    pages: pages.map((first, index) => ({ number: index + 1, first, element: html("div", { class: "page" }) })),
  };
  sheet.replaceChildren(...layout.pages.map((page) => page.element));
  set({ engraving: "done" });
  draw(layout.pages[0], svg);
  sheet.scrollTop = scrollFraction * sheet.scrollHeight;
  for (const page of layout.pages) pageObserver.observe(page.element);
  if (isNewView) set({ drawn: { isNewView } });
}

function draw(page, svg) {
  const drawing = document.importNode(new DOMParser().parseFromString(svg, "image/svg+xml").documentElement, true);
  page.element.replaceChildren(drawing);
  page.element.classList.add("drawn");
  page.element.style.aspectRatio = drawing.viewBox.baseVal.width / drawing.viewBox.baseVal.height;
  Object.assign(page, { layer: drawing.querySelector(".page-margin"), boxes: locateBars(drawing) });
  if (showsMarks()) drawMarks(page, state.score);
  set({ drawn: {} });
}

const drawNearPages = coalesced(async () => {
  const thisLayout = layout;
  for (const page of thisLayout?.pages ?? []) {
    if (page.layer && page.near === false) {
      page.element.replaceChildren();
      page.layer = page.boxes = null;
    } else if (page.near && !page.layer && isSame(thisLayout, wantedLayout())) {
      const { svg } = await fetchPage(thisLayout, page.number);
      if (layout === thisLayout) draw(page, svg);
    }
  }
});

on("score", () => {
  if (!state.score) {
    layout = null;
    $("sheet").replaceChildren();
  } else if (layout?.edition === state.score.edition && showsMarks()) {
    for (const page of drawnPages()) drawMarks(page, state.score);
  }
  engrave();
});
on("connection", () => state.connection === "up" && engrave().then(drawNearPages).catch(showError));
function engraveSoon() {
  clearTimeout(settling);
  settling = setTimeout(engrave, SETTLE_MS);
}
new ResizeObserver(engraveSoon).observe($("sheet"));
on("view choices", engraveSoon);
$("zoom-in").onclick = () => zoomBy(1);
$("zoom-out").onclick = () => zoomBy(-1);
