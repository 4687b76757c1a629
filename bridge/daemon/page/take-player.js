// Play a take with its accompaniment in the browser, and move the cursor as it was played.

import { RATE, ExcerptBuffer } from "./excerpt-buffer.js";
import { ExcerptPlayer } from "./excerpt-player.js";
import { showError } from "./messages.js";
import { stop } from "./player.js";
import { on, set, state } from "./store.js";
import { TOLERANCE, interpolate } from "./time.js";

const BUFFER_AHEAD_S = 4;
const TICK_MS = 40;
const EARLY_S = 0.3; // start a little before a chosen bar, so that its first note is whole

let context;
let run = null; // {player, timer, quarter}, where `quarter` is where the cursor was last put

function quarterAt(time_s) {
  const attempts = state.take.attempts ?? [];
  const attempt = attempts.findLast(({ seconds }) => seconds[0] <= time_s) ?? attempts[0];
  return attempt && interpolate(attempt.seconds, attempt.quarters, time_s);
}

function secondsAt(quarter) {
  const spans = ({ quarters }) => quarters[0] - TOLERANCE <= quarter && quarter <= quarters.at(-1) + TOLERANCE;
  const attempt = state.take.attempts?.find(spans);
  return attempt && interpolate(attempt.quarters, attempt.seconds, quarter);
}

function silence() {
  run?.player?.fadeOut();
  clearInterval(run?.timer);
  run = null;
  setTimeout(() => run || context?.suspend(), 1000);
}

async function playFrom(from_s) {
  silence();
  const thisRun = (run = { quarter: state.quarter });
  const fail = (error) => run === thisRun && (set({ listening: false }), showError(error));
  (context ??= new AudioContext({ sampleRate: RATE })).resume();
  const audio = new ExcerptBuffer(context, { path: `/takes/${state.take.number}/audio` }, from_s);
  await audio.extend().catch(fail);
  if (run !== thisRun) return;
  const player = (run.player = new ExcerptPlayer(audio, from_s));
  run.timer = setInterval(() => {
    if (player.ended) return set({ listening: false });
    audio.discardBefore(player.time_s);
    if (!audio.has(player.time_s + BUFFER_AHEAD_S))
      audio.extend().then(() => run === thisRun && player.schedule(), fail);
    set({ quarter: (thisRun.quarter = quarterAt(player.time_s) ?? state.quarter) });
  }, TICK_MS);
}

export function toggleListening() {
  const wasListening = state.listening;
  stop();
  if (wasListening) return;
  set({ listening: true });
  playFrom(0);
}

on("listening", () => state.listening || silence());
on(
  "accompanist",
  () => state.accompanist.state === "playing" && !state.accompanist.microphone && set({ listening: false }),
);
on("quarter", () => {
  const chosen_s = run && state.quarter !== run.quarter ? secondsAt(state.quarter) : undefined;
  if (chosen_s !== undefined) playFrom(Math.max(chosen_s - EARLY_S, 0));
});
