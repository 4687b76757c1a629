// The pad and the live morpher steer each other: the ports follow the pad, and the pad follows MIDI and OSC.

import { put } from "./api.js";
import { inSeconds, rounded } from "./course.js";
import { $, write } from "./dom.js";
import { attempt } from "./messages.js";
import { setPoint } from "./pad.js";
import { coalesced, on, state } from "./store.js";

const ECHO_MS = 1500; // a poll that set out before our move may still bring the old point
const NEUTRAL = "0,0";
let shared = NEUTRAL; // the point, as text, or the trajectory that both sides last had
let sentAt = -Infinity;

const wish = () => state.choices.trajectory ?? state.choices.intention ?? NEUTRAL;

const send = coalesced(
  attempt(async () => {
    if (wish() === shared || !state.morpher || state.morpher.unavailable) return;
    [shared, sentAt] = [wish(), Infinity];
    const performance = state.renditions?.expressive.performance;
    const body = shared.waypoints ? { trajectory: inSeconds(shared, state.score, performance) } : { intention: shared };
    await put("/morpher", body).finally(() => (sentAt = Date.now()));
  }),
);

export function followMorpher() {
  const { unavailable, following, x, y } = state.morpher;
  if (unavailable || following || shared.waypoints || Date.now() < sentAt + ECHO_MS) return;
  const point = { x: rounded(x), y: rounded(y) };
  if (
    shared
      .split(",")
      .map((each) => rounded(Number(each)))
      .join() === `${point.x},${point.y}`
  )
    return;
  shared = `${point.x},${point.y}`;
  setPoint(point);
}

function drawHint() {
  const live = state.morpher && !state.morpher.unavailable;
  const steers = live ? "Steers this page and the Espressivo Morph ports." : "";
  write(
    $("pad-hint"),
    state.sketch ? "Drag a line; or move with the arrows, mark points with Enter, and end with D." : steers,
  );
}

on("choices", send);
on("morpher sketch", drawHint);
