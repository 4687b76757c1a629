// Playing in the browser. The rendition that is not heard is kept ready at the same place, so a switch is instant.

import { complain } from "./messages.js";
import { coalesced, on, set, state } from "./store.js";
import { RATE, Tape } from "./tape.js";
import { lengthOf, quarterAt, secondsAt } from "./time.js";
import { SOON_S, Voice } from "./voice.js";

const AHEAD_S = 4; // rides out the reading of a long score that was saved meanwhile
const SPARE_AHEAD_S = 1.5;
const TEND_MS = 100;
const EARLY_S = 0.05; // a note may be played a little before its beat

let context, voice, timer;
let run = null; // this stretch of playing: {from, until}, in quarters
let tapes = new WeakMap(); // by rendition

const wanted = () => state.renditions?.[state.heard];
const quarterIn = (ahead_s) => quarterAt(voice.tape.rendition.performance, voice.time_s + ahead_s);

function tapeAt(rendition, time_s) {
  if (!tapes.get(rendition)?.reaches(time_s)) tapes.set(rendition, new Tape(context, rendition, time_s));
  return tapes.get(rendition);
}

/** Bring the sound into line with what is wanted. What was sounding goes on until its successor is ready. */
const settle = coalesced(async () => {
  const [mine, rendition] = [run, wanted()];
  if (!mine || !rendition || voice?.tape.rendition === rendition) return;
  const { performance } = rendition;
  const place_s = () =>
    voice ? secondsAt(performance, quarterIn(SOON_S)) : Math.max(secondsAt(performance, mine.from) - EARLY_S, 0);
  const tape = tapeAt(rendition, place_s());
  while (run === mine && !tape.has(place_s() + 4 * SOON_S)) await tape.extend();
  if (run !== mine) return;
  const next = new Voice(tape, place_s());
  voice?.fadeOut();
  voice = next;
  set({ playing: "playing" });
  tend();
});

function tend() {
  if (!voice) return;
  const { tape } = voice;
  if (voice.spent) return stop(0);
  if (quarterIn(0) >= run.until) return stop(run.back);
  tape.forget(voice.time_s);
  if (!tape.has(voice.time_s + AHEAD_S)) tape.extend().then(() => voice?.lay(), failed(run));
  const other = state.renditions[state.heard === "literal" ? "expressive" : "literal"];
  if (tape.rendition === wanted() && tape.has(voice.time_s + SPARE_AHEAD_S)) keepReady(other);
}

function keepReady(rendition) {
  const time_s = secondsAt(rendition.performance, quarterIn(0));
  const tape = tapeAt(rendition, time_s);
  tape.forget(time_s);
  if (!tape.has(time_s + SPARE_AHEAD_S)) tape.extend().catch(() => {}); // it is reported if it is ever wanted
}

const failed = (mine) => (error) => {
  if (run !== mine) return;
  stop();
  complain(error);
};

function moveCursor(mine) {
  if (run !== mine) return;
  if (voice) set({ quarter: Math.max(quarterIn(-(context.outputLatency ?? 0)), mine.from) });
  requestAnimationFrame(() => moveCursor(mine));
}

function silence() {
  voice?.fadeOut();
  voice = run = null;
  tapes = new WeakMap();
  clearInterval(timer);
}

/** With `until`, an excerpt, after which the cursor goes `back`. */
export function play(from = state.quarter, until = Infinity, back = from) {
  if (!state.renditions) return;
  silence();
  context ??= new AudioContext({ sampleRate: RATE });
  context.resume();
  run = { from: from < lengthOf(state.score) ? from : 0, until, back };
  timer = setInterval(tend, TEND_MS);
  set({ playing: "starting", quarter: run.from });
  settle().catch(failed(run));
  moveCursor(run);
}

export function stop(quarter = state.quarter) {
  silence();
  set({ playing: "stopped", quarter });
  setTimeout(() => run || context?.suspend(), 1000); // an open audio stream keeps a laptop awake
}

export const toggle = () => (run ? stop() : play());
export const seek = (quarter) => (run ? play(quarter) : set({ quarter }));
export const isPlayingOn = () => run?.until === Infinity;

on("renditions heard", () => {
  if (!state.renditions) stop(0);
  else if (run) settle().catch(failed(run));
});
