// The engraved score. Only the pages near the view are drawn, so that a long piece stays light.

import { get, scorePath } from "./api.js";
import { $, clamp, html } from "./dom.js";
import { survey } from "./geometry.js";
import { drawMarks } from "./marks.js";
import { complain } from "./messages.js";
import { coalesced, on, remembered, set, state } from "./store.js";
import { indexAt } from "./time.js";

const UNITS_PER_PIXEL = 2.6; // tenths of a millimetre; a staff is then 28 pixels high
const WIDTH_STEP = 200; // a small change of the window only scales the drawing
const ZOOM_STEP = 1.2;
const RESIZE_MS = 200;

let zoom = Number(remembered("zoom")) || 1;
let layout = null; // {id, edition, width, pages}; a page is {number, first, element, near}, and once drawn {layer, boxes}
let resizing;

const nearness = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      const page = layout?.pages.find((each) => each.element === target);
      if (page) page.near = isIntersecting;
    }
    drawNearPages().catch(complain);
  },
  { root: $("sheet"), rootMargin: "120% 0px" },
);

/** The page that holds a written bar. */
export const pageOf = (measure) => layout?.pages[indexAt(layout.pages, measure, (page) => page.first)];
export const pageAround = (element) => layout?.pages.find((page) => page.element.contains(element));

export function zoomBy(steps) {
  zoom = Number(remembered("zoom", clamp(zoom * ZOOM_STEP ** steps, 0.5, 2.5)));
  engrave();
}

function wantedLayout() {
  const width = Math.round(($("sheet").clientWidth * UNITS_PER_PIXEL) / zoom / WIDTH_STEP) * WIDTH_STEP;
  return state.score && { id: state.entry.id, edition: state.score.edition, width: clamp(width, 600, 6000) };
}

const isSame = (a, b) => a && b && a.id === b.id && a.edition === b.edition && a.width === b.width;
const fetchPage = ({ id, width }, page) => get(scorePath(id, "engraving"), { width, page });

const engrave = coalesced(async () => {
  const wanted = wantedLayout();
  if (!wanted || isSame(wanted, layout)) return;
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
  const share = layout ? sheet.scrollTop / sheet.scrollHeight : 0;
  nearness.disconnect();
  layout = {
    ...wanted,
    pages: pages.map((first, index) => ({ number: index + 1, first, element: html("div", { class: "page" }) })),
  };
  sheet.replaceChildren(...layout.pages.map((page) => page.element));
  set({ engraving: "done" });
  draw(layout.pages[0], svg);
  sheet.scrollTop = share * sheet.scrollHeight;
  for (const page of layout.pages) nearness.observe(page.element);
}

function draw(page, svg) {
  const drawing = document.importNode(new DOMParser().parseFromString(svg, "image/svg+xml").documentElement, true);
  page.element.replaceChildren(drawing);
  page.element.classList.add("drawn");
  page.element.style.aspectRatio = drawing.viewBox.baseVal.width / drawing.viewBox.baseVal.height;
  Object.assign(page, { layer: drawing.querySelector(".page-margin"), boxes: survey(drawing) });
  drawMarks(page, state.score);
  set({ drawn: {} });
}

const drawNearPages = coalesced(async () => {
  const mine = layout;
  for (const page of mine?.pages ?? []) {
    if (page.layer && page.near === false) {
      page.element.replaceChildren();
      page.layer = page.boxes = null;
    } else if (page.near && !page.layer && isSame(mine, wantedLayout())) {
      const { svg } = await fetchPage(mine, page.number);
      if (layout === mine) draw(page, svg);
    }
  }
});

on("score", () => {
  if (!state.score) {
    layout = null;
    $("sheet").replaceChildren();
  } else if (layout?.edition === state.score.edition) {
    for (const page of layout.pages) if (page.layer) drawMarks(page, state.score);
  }
  engrave();
});
on("connection", () => state.connection === "up" && engrave().then(drawNearPages).catch(complain));
new ResizeObserver(() => {
  clearTimeout(resizing);
  resizing = setTimeout(engrave, RESIZE_MS);
}).observe($("sheet"));
$("zoom-in").onclick = () => zoomBy(1);
$("zoom-out").onclick = () => zoomBy(-1);
