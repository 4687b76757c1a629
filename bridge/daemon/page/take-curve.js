// Plot a take's tempo against the tempo that was expected at the player's own pace.

import { svg } from "./dom.js";
import { barAt } from "./time.js";

const MIN_RANGE = 0.3; // as a share of the tempo, so that a steady take looks steady
const MARGIN = 0.2; // of the range, which keeps the curve clear of the dots for wrong notes
const MOST_ATTEMPTS = 12; // of a long loop, the latest rounds are drawn

const pointsOf = (take) => take?.attempts?.flatMap(({ tempo }) => tempo) ?? [];
export const hasCurve = (take) => pointsOf(take).length > 0;

/** Return the quarters from the take's first bar line to its last. */
export function takeSpan(score, take) {
  const quarters = take.attempts.flatMap(({ quarters }) => [quarters[0], quarters.at(-1)]);
  return [barAt(score, Math.min(...quarters)).quarter, barAt(score, Math.max(...quarters)).end];
}

export function takePlot(take, xOf, left, top, height) {
  const values = pointsOf(take).flatMap(([, played, expected]) => [played, expected]);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max((MIN_RANGE * (least + most)) / 2 - (most - least), MARGIN * (most - least)) / 2;
  const [low, high] = [Math.floor(least - margin), Math.ceil(most + margin)];
  const yOf = (value) => top + (height * (high - value)) / (high - low);
  const line = (tempo, column, attributes) =>
    svg("polyline", { ...attributes, points: tempo.map((row) => `${xOf(row[0])},${yOf(row[column])}`).join(" ") });
  const band = ({ kind, quarter, end }) =>
    svg("rect", { "data-kind": kind, x: xOf(quarter) - 1, width: xOf(end) - xOf(quarter) + 2, y: top, height });
  const slip = ({ kind, quarter }) => svg("circle", { "data-kind": kind, cx: xOf(quarter), cy: top + height, r: 3 });
  const curves = take.attempts
    .map(({ tempo }) => tempo)
    .filter((tempo) => tempo.length)
    .slice(-MOST_ATTEMPTS);
  const longest = curves.reduce((a, b) => (b.length >= a.length ? b : a));
  // An attempt is faint if a later one goes over the same bars.
  const isRedone = (tempo, index) =>
    curves.slice(index + 1).some((later) => later[0][0] <= tempo[0][0] && later.at(-1)[0] >= tempo.at(-1)[0]);
  const played = (tempo, index) =>
    svg(
      "g",
      { class: isRedone(tempo, index) ? "played earlier" : "played" },
      line(tempo, 1, { "data-curve": "take tempo" }),
      ...tempo.map(([quarter, value]) => svg("circle", { cx: xOf(quarter), cy: yOf(value), r: 2 })),
    );
  return [
    svg("g", { class: "review" }, ...take.timing.map(band), ...take.notes.map(slip)),
    svg("text", { class: "name", x: 22, y: top + height / 2 - 10 }, "Your tempo"),
    svg("text", { x: 22, y: top + height / 2 + 2 }, "♩ a minute"),
    svg("text", { x: 22, y: top + height / 2 + 20 }, "- - expected"),
    svg("text", { x: left - 6, y: top + 5, "text-anchor": "end" }, high),
    svg("text", { x: left - 6, y: top + height, "text-anchor": "end" }, low),
    line(longest, 2, { class: "other", "data-curve": "expected tempo" }),
    ...curves.map(played),
  ];
}
