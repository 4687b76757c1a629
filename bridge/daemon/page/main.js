// Start the page's modules, and poll the daemon for changes.

import "./views.js";
import "./open-score.js";
import "./heading.js";
import "./files.js";
import "./expression.js";
import "./keep.js";
import "./bar-selection.js";
import "./score-list.js";
import "./placeholder.js";
import "./cursor.js";
import "./curves.js";
import "./saved-trajectories.js";
import "./accompanist.js";
import "./shortcuts.js";
import { get } from "./api.js";
import { asSentence } from "./devices.js";
import { showMessage } from "./messages.js";
import { followMorpher } from "./morpher.js";
import { reload } from "./open-score.js";
import { keepIfEqual, set, state } from "./store.js";

const SLOW_POLL_MS = 700;
const FAST_POLL_MS = 120; // while the cursor follows the accompanist or the daemon's speakers
const LOSS_POLL_MS = 2000;
const RECENT_LOSS_S = 600; // the user may have been playing in another window since
let lastRemoteQuarter, shownLoss;

async function pollScores() {
  const reconnected = state.connection !== "up";
  if (reconnected || !state.status) set({ status: await get("/status") });
  set({ entries: keepIfEqual(state.entries, (await get("/scores")).scores) });
  if (reconnected) reload();
  return SLOW_POLL_MS;
}

async function pollLive() {
  const before = state.accompanist;
  const [accompanist, morpher, playback] = await Promise.all(
    ["/accompanist", "/morpher", "/playback"].map((path) => get(path)),
  );
  // Otherwise a click during the poll has set a newer state.
  if (state.accompanist === before) set({ accompanist: keepIfEqual(before, accompanist) });
  set({ morpher: keepIfEqual(state.morpher, morpher) });
  followMorpher();
  const remoteQuarter = [playback, accompanist].find(
    ({ score }) => score && state.score && score === state.entry.id,
  )?.quarter;
  if (remoteQuarter !== undefined && remoteQuarter !== lastRemoteQuarter && state.playing === "stopped")
    set({ quarter: remoteQuarter });
  lastRemoteQuarter = remoteQuarter;
  return playback.playing || accompanist.state === "playing" ? FAST_POLL_MS : SLOW_POLL_MS;
}

async function pollLoss() {
  const { message, number, age_s } = await get("/midi-loss");
  if (message && number !== shownLoss && age_s < RECENT_LOSS_S) showMessage(asSentence(message), true);
  shownLoss = number;
  return LOSS_POLL_MS;
}

async function keepPolling(poll) {
  const inBackground = document.hidden && state.playing === "stopped";
  // Errors are ignored here, because the banner shows a lost connection.
  const wait_ms = inBackground ? SLOW_POLL_MS : await poll().catch(() => SLOW_POLL_MS);
  setTimeout(keepPolling, wait_ms, poll);
}

keepPolling(pollScores);
keepPolling(pollLive);
keepPolling(pollLoss);
