// Load the open score and its two renditions from the daemon.

import { download, get, scorePath } from "./api.js";
import { GROUPS, USUAL, storedChoices, within, without } from "./choices.js";
import { showError } from "./messages.js";
import { storedView } from "./sheet-view.js";
import { coalesced, keepIfEqual, on, preference, set, state, windowPreference } from "./store.js";
import { lengthOf } from "./time.js";

const LITERAL = { literal: true, intention: "neutral" };
const WHOLE_SCORE = within(USUAL, ["bars", "movement", "mute", "only"]);
let stale = true; // true if the score must be fetched again, and not only its performance
let fetchedStyle; // the chosen style for which the score was fetched
let playedChoices = null; // the last choices that the daemon accepted for this score
let attempts = []; // the choices that are being tried after a refusal, and those to try next

export function open(entry) {
  if (entry) windowPreference("score", preference("score", entry.id));
  if (entry?.id === state.entry?.id) return;
  playedChoices = null;
  const [choices, view] = entry ? [storedChoices(entry.id), storedView(entry.id)] : [{}, {}];
  set({ entry, score: null, renditions: null, note: null, failure: null, quarter: 0, choices, view });
  reload().then(warmUp);
}

/** Have the daemon load the score's instruments now, since that can take seconds. */
function warmUp() {
  const { id, choices } = state.renditions?.expressive ?? {};
  if (id) download(scorePath(id, "audio"), { ...choices, length_s: 0.01 }).catch(() => {});
}

export function reload() {
  stale = true;
  return load();
}

/** Fetch a rendition. Its curves cover the whole piece, and its audio the `stretch`. The player adds any count-in. */
async function rendition(id, score, wanted, old, isStale) {
  const choices = { loop: score.practice.loop, ...wanted, "count-in": false };
  if (JSON.stringify(old?.choices) === JSON.stringify(choices) && !isStale) return old;
  const { whole, ...heard } = await get(scorePath(id, "performance"), choices);
  return keepIfEqual(old, { id, choices, performance: { ...heard, ...whole } });
}

/** Fetch the score with the phrases and labels that a style plays. `style` in the result stays the score's own setting. */
async function scoreIn(id, style) {
  const own = await get(scorePath(id));
  return style ? { ...(await get(scorePath(id), { style })), style: own.style } : own;
}

const load = coalesced(async () => {
  const { entry, choices } = state;
  if (!entry) return;
  const fetchScore = stale || !state.score || choices.style !== fetchedStyle;
  let score = fetchScore ? null : state.score;
  stale = false;
  fetchedStyle = choices.style;
  try {
    score ??= keepIfEqual(state.score, await scoreIn(entry.id, choices.style));
    const old = score === state.score ? state.renditions : null;
    const plain = { ...without(choices, GROUPS.expression), ...LITERAL };
    const expressive = await rendition(entry.id, score, choices, old?.expressive, fetchScore);
    const literal = await rendition(entry.id, score, plain, old?.literal, fetchScore);
    if (state.entry?.id !== entry.id) return;
    [playedChoices, attempts] = [choices, []];
    const quarter = Math.min(state.quarter, lengthOf(score));
    set({ score, renditions: { literal, expressive }, failure: null, quarter, note: sameNote(score) });
  } catch (error) {
    if (state.entry?.id !== entry.id) return;
    stale ||= fetchScore;
    const other = (error.status === 400 || (error.status === 422 && score)) && otherChoices(choices);
    if (fetchScore && !other) return set({ failure: error.message });
    showError(error);
    if (other && state.choices === choices) set({ choices: other });
  }
});

/**
 * Return the choices to try after these were refused, as when they name a bar that an edit has removed; or nothing.
 * Each attempt gives up more, and the last also sets aside the bars and parts of the score's settings.
 */
function otherChoices(refused) {
  if (refused !== attempts[0]) {
    const allBars = without(refused, ["bars", "movement"]);
    const others = [playedChoices, allBars, without(allBars, ["mute", "only"]), {}, WHOLE_SCORE];
    attempts = [...new Map([refused, ...others].filter(Boolean).map((each) => [JSON.stringify(each), each])).values()];
  }
  attempts.shift();
  return attempts[0];
}

function sameNote(score) {
  const playings = state.note ? score.notes.filter((note) => note.id === state.note.id) : [];
  return playings.find((note) => note.quarter === state.note.quarter) ?? playings[0] ?? null;
}

on("choices", load);
