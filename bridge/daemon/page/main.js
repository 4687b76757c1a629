// Starts the parts of the page, and keeps asking the daemon for news.

import "./views.js";
import "./piece.js";
import "./library.js";
import "./blank.js";
import "./cursor.js";
import "./curves.js";
import "./paths.js";
import "./accompanist.js";
import "./keys.js";
import { get } from "./api.js";
import { followMorpher } from "./morpher.js";
import { reload } from "./piece.js";
import { news, set, state } from "./store.js";

const CALM_MS = 700;
const LIVELY_MS = 120; // while the cursor follows the accompanist or the daemon's speakers
let lastElsewhere;

async function pollScores() {
  const returning = state.connection !== "up";
  if (returning || !state.status) set({ status: await get("/status") });
  set({ entries: news(state.entries, (await get("/scores")).scores) });
  if (returning) reload();
  return CALM_MS;
}

async function pollLive() {
  const before = state.accompanist;
  const [accompanist, morpher, playback] = await Promise.all(
    ["/accompanist", "/morpher", "/playback"].map((path) => get(path)),
  );
  if (state.accompanist === before) set({ accompanist: news(before, accompanist) }); // else a click has newer news
  set({ morpher: news(state.morpher, morpher) });
  followMorpher();
  const elsewhere = [playback, accompanist].find(
    ({ score }) => score && state.score && score === state.entry.id,
  )?.quarter;
  if (elsewhere !== undefined && elsewhere !== lastElsewhere && state.playing === "stopped")
    set({ quarter: elsewhere });
  lastElsewhere = elsewhere;
  return playback.playing || accompanist.state === "playing" ? LIVELY_MS : CALM_MS;
}

async function keepPolling(poll) {
  const unseen = document.hidden && state.playing === "stopped";
  const wait_ms = unseen ? CALM_MS : await poll().catch(() => CALM_MS); // the banner shows a lost connection
  setTimeout(keepPolling, wait_ms, poll);
}

keepPolling(pollScores);
keepPolling(pollLive);
