// The intention pad: a point to drag, presets to press, and a path to draw.

import { inSeconds, pointAt, rounded, trajectoryThrough } from "./course.js";
import { $, clamp, html, onDrag, press, write } from "./dom.js";
import { choose } from "./expression.js";
import { on, set, state } from "./store.js";
import { secondsAt } from "./time.js";

const KEY_STEP = 0.1;
const DRAWN_STEP = 0.06; // the least between a drawn path's points
const MOST_POINTS = 400; // a path travels in each request for sound
const NEUTRAL = { x: 0, y: 0 };

const presets = () => Object.entries({ neutral: [0, 0], ...(state.score ?? state.status)?.intentions });
const within = ({ x, y }) => ({ x: rounded(clamp(x, -1, 1)), y: rounded(clamp(y, -1, 1)) });
const isAt = ({ x, y }, [presetX, presetY]) => Math.hypot(x - presetX, y - presetY) < 0.01;

export const setPoint = ({ x, y }) => choose({ intention: `${x},${y}`, trajectory: undefined });
export const setTrajectory = (trajectory) => choose({ intention: undefined, trajectory });

/** What steers now: the user's path or point, or else what the score's settings say. */
export function currentTrajectory() {
  const { trajectory, intention } = state.choices;
  const still = ({ x, y }) => ({ unit: "seconds", waypoints: [{ at: 0, x, y }] });
  if (intention) return still({ x: Number(intention.split(",")[0]), y: Number(intention.split(",")[1]) });
  return trajectory ?? state.renditions?.expressive.performance.trajectory ?? still(NEUTRAL);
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
  set({ sketch: points ? null : { points: [], pen: within(currentPoint()) } });
  if (points?.length > 1) setTrajectory(trajectoryThrough(points));
}

function move(point, marks) {
  if (!state.sketch) return setPoint(point);
  const { points } = state.sketch;
  const last = points.at(-1);
  const adds =
    marks && points.length < MOST_POINTS && (!last || Math.hypot(point.x - last.x, point.y - last.y) >= DRAWN_STEP);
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
    // A press must not reach the pad, which would take the pointer and put the puck beside the preset.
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
  press($("draw"), state.sketch);
}

function drawPuck() {
  const point = currentPoint();
  const preset = presets().find(([, at]) => isAt(point, at))?.[0];
  place($("puck"), point);
  write($("intention-name"), preset ?? `${point.x.toFixed(2)}, ${point.y.toFixed(2)}`);
  for (const button of $("presets").children) press(button, button.textContent === preset);
}

onDrag(
  $("pad"),
  (event) => {
    const box = $("pad").getBoundingClientRect();
    move(
      within({
        x: (2 * (event.clientX - box.left)) / box.width - 1,
        y: 1 - (2 * (event.clientY - box.top)) / box.height,
      }),
      true,
    );
  },
  () => {
    $("puck").focus({ preventScroll: true, focusVisible: false });
    if (state.sketch?.points.length > 1) toggleDrawing();
  },
);
$("puck").onkeydown = (event) => {
  const [dx, dy] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [];
  const { x, y } = currentPoint();
  const step = event.shiftKey ? KEY_STEP / 5 : KEY_STEP;
  if (dx !== undefined) move(within({ x: x + dx * step, y: y + dy * step }), false);
  else if (event.key === "Enter" && state.sketch) move({ x, y }, true);
  else return;
  event.preventDefault();
};
$("draw").onclick = () => {
  toggleDrawing();
  $("puck").focus();
};
on("score status", drawPresets);
on("choices renditions sketch", drawPath);
on("choices renditions sketch status quarter", drawPuck);
drawPuck();
