// Plot the tempo and dynamics of both renditions. Clicking or dragging on the plot moves the playback position.

import { $, clamp, onDrag, svg } from "./dom.js";
import { seek } from "./player.js";
import { on, state } from "./store.js";
import { hasCurve, takePlot, takeSpan } from "./take-curve.js";
import { barAt, barIndexAt, indexAt, interpolate, lengthOf, secondsAt } from "./time.js";
import { stepBars } from "./transport.js";

const [LEFT, RIGHT, TOP, BOTTOM, GAP] = [108, 16, 9, 18, 12]; // pixels around and between the two plots
const STEP_PX = 3; // the minimum distance between points
const TICK_PX = 56; // the minimum distance between bar numbers
const MIN_RANGE = 10; // the minimum vertical range, so that a nearly flat curve is not magnified into noise

const plotWidth = () => $("curves").clientWidth - LEFT - RIGHT;
/** Return the quarters that the plot spans: the piece, or a take that is being reviewed. */
const shownSpan = () => (hasCurve(state.take) ? takeSpan(state.score, state.take) : [0, lengthOf(state.score)]);
let [firstShown, lastShown] = [0, 0];
const shareOf = (quarter) => (quarter - firstShown) / (lastShown - firstShown);
const xOf = (quarter) => LEFT + plotWidth() * shareOf(quarter);

/** Return the [from, to] quarters that each point averages: one beat, or several in a long piece. */
function averagingSpans() {
  const { score } = state;
  const [minLength, edges] = [(STEP_PX * lengthOf(score)) / Math.max(plotWidth(), 1), [0]];
  for (const bar of score.bars) {
    for (let quarter = bar.quarter; quarter < bar.end; quarter += bar.beat) {
      if (quarter - edges.at(-1) >= minLength && lengthOf(score) - quarter >= minLength) edges.push(quarter);
    }
  }
  return edges.map((quarter, index) => [quarter, edges[index + 1] ?? lengthOf(score)]);
}

const tempo = (performance, [from, to]) =>
  (60 * (to - from)) / (secondsAt(performance, to) - secondsAt(performance, from));

function loudness({ dynamics: { quarters, velocities } }, [from, to]) {
  const within = velocities.slice(indexAt(quarters, from), indexAt(quarters, to - 1e-3) + 1);
  return within.length
    ? within.reduce((sum, each) => sum + each) / within.length
    : (interpolate(quarters, velocities, from) ?? 0);
}

function plot(name, unit, measure, spans, top, height) {
  const lines = Object.entries(state.renditions).map(([kind, { performance }]) => ({
    kind,
    values: spans.map((span) => measure(performance, span)),
  }));
  const all = lines.flatMap((line) => line.values).filter(Number.isFinite);
  const low = Math.floor(Math.min(...all));
  const high = Math.max(Math.ceil(Math.max(...all)), low + MIN_RANGE);
  if (!all.length) return [];
  const point = (value, index) =>
    `${xOf((spans[index][0] + spans[index][1]) / 2).toFixed(1)},${(top + (height * (high - value)) / (high - low)).toFixed(1)}`;
  return [
    svg("text", { class: "name", x: 22, y: top + height / 2 - 1 }, name),
    svg("text", { x: 22, y: top + height / 2 + 11 }, unit),
    svg("text", { x: LEFT - 6, y: top + 5, "text-anchor": "end" }, high),
    svg("text", { x: LEFT - 6, y: top + height, "text-anchor": "end" }, low),
    ...lines.map(({ kind, values }) =>
      svg("polyline", {
        class: kind === state.heard ? "heard" : "other",
        "data-curve": `${kind} ${name.toLowerCase()}`,
        points: values.map(point).join(" "),
      }),
    ),
  ];
}

function barNumbers(y) {
  let next = LEFT;
  return state.score.bars.flatMap(({ quarter, number }) => {
    const x = xOf(quarter);
    if (x < next || x > LEFT + plotWidth() - RIGHT) return [];
    next = x + TICK_PX;
    return [svg("text", { x, y }, number)];
  });
}

/** Return a veil over the bars before and after those that are chosen. */
function unheard(height) {
  const { quarter, end } = state.renditions[state.heard].performance.stretch;
  const veil = (from, to) =>
    svg("rect", { class: "unheard", x: xOf(from), width: Math.max(xOf(to) - xOf(from), 0), height });
  return [veil(0, quarter), veil(end, lengthOf(state.score))];
}

function draw() {
  if (!state.renditions || !lengthOf(state.score)) return $("curve-lines").replaceChildren();
  [firstShown, lastShown] = shownSpan();
  const [fullHeight, spans] = [$("curves").clientHeight, averagingSpans()];
  if (hasCurve(state.take)) {
    const lines = takePlot(state.take, xOf, LEFT, TOP, fullHeight - TOP - BOTTOM);
    $("curve-lines").replaceChildren(...lines, ...barNumbers(fullHeight - 5));
    return drawPlayhead();
  }
  const height = (fullHeight - TOP - GAP - BOTTOM) / 2;
  const band = ({ quarter, end }) =>
    svg("rect", { class: "band", x: xOf(quarter), width: Math.max(xOf(end) - xOf(quarter), 0), height: fullHeight });
  $("curve-lines").replaceChildren(
    ...state.score.phrases.filter((_, index) => index % 2 === 0).map(band),
    svg("path", { class: "rule", d: `M0 ${TOP + height + GAP / 2}h${$("curves").clientWidth}` }),
    ...plot("Tempo", "♩ a minute", tempo, spans, TOP, height),
    ...plot("Dynamics", "velocity", loudness, spans, TOP + height + GAP, height),
    ...unheard(fullHeight - BOTTOM),
    ...barNumbers(fullHeight - 5),
  );
  drawPlayhead();
}

function drawPlayhead() {
  const { score, quarter } = state;
  if (!score) return;
  $("playhead").style.left = `calc(${LEFT}px + (100% - ${LEFT + RIGHT}px) * ${clamp(shareOf(quarter), 0, 1) || 0})`;
  $("curves").ariaValueMax = score.bars.length;
  $("curves").ariaValueNow = barIndexAt(score, quarter) + 1;
  $("curves").ariaValueText = `Bar ${barAt(score, quarter).number}`;
}

let draggedTo;
onDrag($("curves"), (event, first) => {
  const fraction = clamp((event.clientX - $("curves").getBoundingClientRect().left - LEFT) / plotWidth(), 0, 1);
  const bar = barAt(state.score, firstShown + fraction * (lastShown - firstShown));
  if (first || bar !== draggedTo) seek((draggedTo = bar).quarter);
});
$("curves").onkeydown = (event) => {
  const bars = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageUp: -8, PageDown: 8 }[event.key];
  if (!bars) return;
  event.preventDefault();
  stepBars(bars);
};
new ResizeObserver(draw).observe($("curves"));
on("renditions heard take", draw);
on("quarter", drawPlayhead);
