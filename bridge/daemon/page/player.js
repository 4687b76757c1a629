// Playback in the browser. The other rendition is buffered at the same place, so that switching is instant.

import { download, scorePath } from "./api.js";
import { chosen } from "./choices.js";
import { RATE, ExcerptBuffer } from "./excerpt-buffer.js";
import { LEAD_TIME_S, ExcerptPlayer } from "./excerpt-player.js";
import { showError } from "./messages.js";
import { coalesced, on, set, state } from "./store.js";
import { TOLERANCE, barAt, lengthOf } from "./time.js";
import { audioSecondsAt, isWithin, quarterHeardAt, uncut } from "./timeline.js";

const BUFFER_AHEAD_S = 4; // enough audio to keep playing while the daemon reads a long score that was just saved
const PREFETCH_S = 1.5;
const BUFFER_CHECK_MS = 100;
const EARLY_S = 0.05; // a note may be played a little before its beat

let context, player, timer;
// The current playback: {from, until, back} in quarters. A count-in adds its `clicks`, and `counted_s`, the time on
// the audio clock at which it ends. The audio of a short passage is its own `rendition`.
let run = null;
let buffers = new WeakMap(); // by rendition

const selectedRendition = () => run?.rendition ?? state.renditions?.[state.heard];
const stretch = () => selectedRendition().performance.stretch;
const quarterIn = (ahead_s) => quarterHeardAt(player.audio.rendition, Math.max(player.time_s + ahead_s, player.beat_s));
const isCountingIn = () => run?.counted_s > context.currentTime;

function bufferAt(rendition, time_s) {
  if (!buffers.get(rendition)?.reaches(time_s)) buffers.set(rendition, new ExcerptBuffer(context, rendition, time_s));
  return buffers.get(rendition);
}

async function fetchCountIn({ id, choices }, quarter) {
  const response = await download(scorePath(id, "count-in"), { ...choices, quarter });
  return new AudioBufferSourceNode(context, { buffer: await context.decodeAudioData(await response.arrayBuffer()) });
}

function startCountIn(clicks) {
  const at_s = Math.round((context.currentTime + LEAD_TIME_S) * RATE) / RATE;
  clicks.connect(context.destination);
  clicks.start(at_s, 0);
  Object.assign(run, { clicks, counted_s: at_s + clicks.buffer.duration });
}

/** Switch to the selected rendition. The old one keeps playing until enough of the new one is buffered. */
const playSelectedRendition = coalesced(async () => {
  const [thisRun, rendition] = [run, selectedRendition()];
  if (!thisRun || !rendition || player?.audio.rendition === rendition) return;
  const beat_s = audioSecondsAt(rendition, thisRun.from);
  const first_s = thisRun.from < stretch().quarter + TOLERANCE ? 0 : Math.max(beat_s - EARLY_S, 0);
  const hasStarted = () => player && !(thisRun.counted_s - (beat_s - first_s) > context.currentTime + LEAD_TIME_S);
  const position_s = () => (hasStarted() ? audioSecondsAt(rendition, quarterIn(LEAD_TIME_S)) : first_s);
  const clicks = thisRun.countsIn && !player && (await fetchCountIn(rendition, thisRun.from));
  let audio;
  while (run === thisRun && !(audio = bufferAt(rendition, position_s())).has(position_s() + 4 * LEAD_TIME_S))
    await audio.extend();
  if (run !== thisRun) return;
  if (clicks) startCountIn(clicks);
  const at_s = thisRun.clicks && !hasStarted() ? thisRun.counted_s - (beat_s - first_s) : undefined;
  const next = Object.assign(new ExcerptPlayer(audio, position_s(), at_s), { beat_s: hasStarted() ? 0 : beat_s });
  player?.fadeOut();
  player = next;
  set({ playing: "playing" });
  keepBuffered();
});

/** Stop at the end, and otherwise keep both renditions buffered. */
function keepBuffered() {
  if (!player) return;
  const { audio } = player;
  if (player.ended || quarterIn(0) >= run.until) return stop(run.back ?? stretch().quarter);
  audio.discardBefore(player.time_s);
  if (!audio.has(player.time_s + BUFFER_AHEAD_S)) audio.extend().then(() => player?.schedule(), errorHandler(run));
  const other = state.renditions[state.heard === "literal" ? "expressive" : "literal"];
  if (audio.rendition === state.renditions[state.heard] && audio.has(player.time_s + PREFETCH_S)) prefetch(other);
}

function prefetch(rendition) {
  const time_s = audioSecondsAt(rendition, quarterIn(0));
  const audio = bufferAt(rendition, time_s);
  audio.discardBefore(time_s);
  // Any error is reported if the user switches to it.
  if (!audio.has(time_s + PREFETCH_S)) audio.extend().catch(() => {});
}

const errorHandler = (thisRun) => (error) => {
  if (run !== thisRun) return;
  stop();
  showError(error);
};

function moveCursor(thisRun) {
  if (run !== thisRun) return;
  if (player) set({ quarter: quarterIn(-(context.outputLatency ?? 0)), countingIn: isCountingIn() });
  requestAnimationFrame(() => moveCursor(thisRun));
}

function silence() {
  player?.fadeOut();
  run?.clicks?.stop();
  player = run = null;
  buffers = new WeakMap();
  clearInterval(timer);
}

function start(newRun) {
  silence();
  context ??= new AudioContext({ sampleRate: RATE });
  context.resume();
  run = newRun;
  timer = setInterval(keepBuffered, BUFFER_CHECK_MS);
  set({ playing: "starting", listening: false, quarter: run.from, countingIn: false });
  playSelectedRendition().catch(errorHandler(run));
  moveCursor(run);
}

/** Play from a position, or from the first of the chosen bars if it lies outside them. A count-in leads to its bar. */
export function play(from = state.quarter, countsIn = chosen("count-in")) {
  if (!state.renditions) return;
  const { stretch } = state.renditions[state.heard].performance;
  const isInside = isWithin(stretch, from + 2 * TOLERANCE);
  const quarter = !isInside ? stretch.quarter : countsIn ? barAt(state.score, from).quarter : from;
  start({ from: quarter, until: Infinity, countsIn });
}

/** Play a passage once, whichever bars are chosen, and then move the cursor to `back`. */
export function playPassage(from, until, back) {
  start({ from, until, back, rendition: uncut(state.renditions[state.heard], lengthOf(state.score)) });
}

export function stop(quarter = state.quarter) {
  silence();
  set({ playing: "stopped", listening: false, quarter, countingIn: false });
  setTimeout(() => run || context?.suspend(), 1000); // an open audio stream keeps a laptop awake
}

/** Move the cursor. Playing goes on from there, unless that is outside the chosen bars. */
export function seek(quarter) {
  if (!run) set({ quarter });
  else if (isWithin(state.renditions[state.heard].performance.stretch, quarter)) play(quarter, false);
  else stop(quarter);
}

export const toggle = () => (run || state.listening ? stop() : play());
export const rewind = () => state.renditions && seek(state.renditions[state.heard].performance.stretch.quarter);
export const isPlayingToEnd = () => run?.until === Infinity;

let knownStretch; // as text
on("renditions heard", () => {
  if (!state.renditions) return stop(0);
  const { quarter, end } = state.renditions[state.heard].performance.stretch;
  const isNew = knownStretch !== (knownStretch = [state.entry.id, quarter, end].join());
  const isCut = quarter > 0 || end < lengthOf(state.score) - TOLERANCE;
  if (!run) return isNew && isCut && set({ quarter });
  if (run.rendition) return;
  if (isCut && !isWithin({ quarter, end }, state.quarter)) play(quarter);
  else playSelectedRendition().catch(errorHandler(run));
});
