// The intention pad: a point to drag, presets to press, and a path to draw.

import { inSeconds, pointAt, rounded, trajectoryThrough } from "./trajectory.js";
import { choose } from "./choices.js";
import { $, clamp, html, onDrag, setPressed, setText } from "./dom.js";
import { on, set, state } from "./store.js";
import { secondsAt } from "./time.js";

const KEY_STEP = 0.1;
const DRAWN_STEP = 0.06; // the minimum distance between a drawn path's points
const MAX_POINTS = 400; // limited because the path is sent with every request for audio
const NEUTRAL = { x: 0, y: 0 };

const presets = () => Object.entries({ neutral: [0, 0], ...(state.score ?? state.status)?.intentions });
const clampToPad = ({ x, y }) => ({ x: rounded(clamp(x, -1, 1)), y: rounded(clamp(y, -1, 1)) });
const isAt = ({ x, y }, [presetX, presetY]) => Math.hypot(x - presetX, y - presetY) < 0.01;

export const setPoint = ({ x, y }) => choose({ intention: `${x},${y}`, trajectory: undefined });
export const setTrajectory = (trajectory) => choose({ intention: undefined, trajectory });

/** Return the trajectory in effect: the user's path or point, or else the one from the score's settings. */
export function currentTrajectory() {
  const { trajectory, intention } = state.choices;
  const constant = ({ x, y }) => ({ unit: "seconds", waypoints: [{ at: 0, x, y }] });
  if (intention) return constant({ x: Number(intention.split(",")[0]), y: Number(intention.split(",")[1]) });
  return trajectory ?? state.renditions?.expressive.performance.trajectory ?? constant(NEUTRAL);
}

function currentPoint() {
  if (state.sketch) return state.sketch.pen;
  const performance = state.renditions?.expressive.performance;
  return pointAt(
    inSeconds(currentTrajectory(), state.score, performance),
    performance ? secondsAt(performance, state.quarter) : 0,
  );
}

export function toggleDrawing() {
  const points = state.sketch?.points;
  set({ sketch: points ? null : { points: [], pen: clampToPad(currentPoint()) } });
  if (points?.length > 1) setTrajectory(trajectoryThrough(points));
}

function move(point, addsPoint) {
  if (!state.sketch) return setPoint(point);
  const { points } = state.sketch;
  const last = points.at(-1);
  const adds =
    addsPoint && points.length < MAX_POINTS && (!last || Math.hypot(point.x - last.x, point.y - last.y) >= DRAWN_STEP);
  set({ sketch: { pen: point, points: adds ? [...points, point] : points } });
}

function place(element, { x, y }) {
  Object.assign(element.style, { left: `${50 + 50 * x}%`, top: `${50 - 50 * y}%` });
  return element;
}

let shownPresets;
function drawPresets() {
  if (shownPresets === (shownPresets = JSON.stringify(presets()))) return;
  const button = ([name, [x, y]]) => {
    // A press must not reach the pad, which would capture the pointer and put the handle beside the preset.
    const events = { click: () => move({ x, y }, true), pointerdown: (event) => event.stopPropagation() };
    return place(html("button", events, name), { x, y });
  };
  $("presets").replaceChildren(...presets().map(button));
}

function drawPath() {
  const points = state.sketch?.points ?? currentTrajectory().waypoints;
  $("path").setAttribute("points", points.map(({ x, y }) => `${x},${-y}`).join(" "));
  const { x, y } = points[0] ?? NEUTRAL;
  for (const [name, value] of Object.entries({ cx: x, cy: -y, r: points.length ? 0.04 : 0 }))
    $("path-start").setAttribute(name, value);
  $("pad").classList.toggle("drawing", Boolean(state.sketch));
  setPressed($("draw"), state.sketch);
}

function drawHandle() {
  const point = currentPoint();
  const preset = presets().find(([, at]) => isAt(point, at))?.[0];
  place($("pad-handle"), point);
  setText($("intention-name"), preset ?? `${point.x.toFixed(2)}, ${point.y.toFixed(2)}`);
  for (const button of $("presets").children) setPressed(button, button.textContent === preset);
}

onDrag(
  $("pad"),
  (event) => {
    const box = $("pad").getBoundingClientRect();
    move(
      clampToPad({
        x: (2 * (event.clientX - box.left)) / box.width - 1,
        y: 1 - (2 * (event.clientY - box.top)) / box.height,
      }),
      true,
    );
  },
  () => {
    $("pad-handle").focus({ preventScroll: true, focusVisible: false });
    if (state.sketch?.points.length > 1) toggleDrawing();
  },
);
$("pad-handle").onkeydown = (event) => {
  const [dx, dy] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [];
  const { x, y } = currentPoint();
  const step = event.shiftKey ? KEY_STEP / 5 : KEY_STEP;
  if (dx !== undefined) move(clampToPad({ x: x + dx * step, y: y + dy * step }), false);
  else if (event.key === "Enter" && state.sketch) move({ x, y }, true);
  else return;
  event.preventDefault();
};
$("draw").onclick = () => {
  toggleDrawing();
  $("pad-handle").focus();
};
on("score status", drawPresets);
on("choices renditions sketch", drawPath);
on("choices renditions sketch status quarter", drawHandle);
drawHandle();
