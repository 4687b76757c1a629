// The strip under the score that reviews a take. It opens by itself when a take ends.

import { get, post } from "./api.js";
import { $, html, setOptions, setText } from "./dom.js";
import { showError, withErrorMessage } from "./messages.js";
import { on, set, state } from "./store.js";
import "./take-marks.js";
import { toggleListening } from "./take-player.js";
import { clock } from "./time.js";
import { showView } from "./views.js";

const LEGEND = {
  hurried: "Hurried",
  dragged: "Dragged",
  late: "Hesitated",
  early: "Early",
  wrong: "Wrong note",
  missed: "Missed",
  extra: "Extra note",
};
let takes = []; // of every score
let knownLast; // the number of the daemon's last take; undefined until the first poll

const ownTakes = () => takes.filter(({ score }) => score === state.entry?.id);

/** Show a take at once, so that it can be heard and saved, and its review when that is ready. */
async function show(take) {
  set({ take, listening: false });
  try {
    const reviewed = await get(`/takes/${take.number}`);
    if (state.take?.number === take.number) set({ take: { ...reviewed, saved: state.take.saved } });
  } catch (error) {
    if (state.take?.number === take.number) set({ take: { ...state.take, summary: [error.message] } });
  }
}

async function listTakes() {
  const [before, last] = [knownLast, state.accompanist.last_take];
  if (last === undefined || last === before) return;
  knownLast = last;
  takes = last ? (await get("/takes")).takes : [];
  const newest = ownTakes().at(-1);
  if (before !== undefined && newest?.number === last) show(newest);
  else if (state.take && !takes.some(({ began }) => began === state.take.began)) close();
  draw();
}

const close = () => set({ take: null, listening: false });

function label({ number, began, duration_s }) {
  const when = new Date(began).toLocaleTimeString([], { hour: "numeric", minute: "2-digit" });
  return `Take ${number} · ${when} · ${clock(duration_s)} long`;
}

function savedText({ saved }) {
  if (!saved.length) return "";
  const names = saved.map((path) => path.split(/[\\/]/).at(-1));
  const folder = saved[0].slice(0, -names[0].length - 1);
  const isBeside = folder.startsWith(state.entry.folder);
  const place = isBeside ? `${folder.slice(state.entry.folder.length + 1)}, beside the score` : folder;
  return `Saved as ${names.join(" and ")} in ${place}.`;
}

function draw() {
  const { take } = state;
  $("show-take").hidden = Boolean(take) || !ownTakes().length;
  $("take").hidden = !take;
  document.body.classList.toggle("reviewing", Boolean(take));
  if (!take) return;
  const listed = ownTakes().map((each) => [`${each.number}`, label(each)]);
  setOptions($("takes"), listed.reverse(), `${take.number}`);
  setText($("take-summary"), take.summary?.join(" ") ?? "Listening to your take again…");
  setText($("take-saved"), savedText(take));
  setText($("listen"), state.listening ? "Stop" : "Listen");
  const kinds = new Set([...(take.timing ?? []), ...(take.notes ?? [])].map(({ kind }) => kind));
  const shown = Object.entries(LEGEND).filter(([kind]) => kinds.has(kind));
  $("take-legend").replaceChildren(...shown.map(([kind, text]) => html("li", { "data-kind": kind }, text)));
}

$("save-take").onclick = withErrorMessage(async () => {
  const { number } = state.take;
  Object.assign($("save-take"), { disabled: true, textContent: "Saving…" });
  try {
    const { saved } = await post(`/takes/${number}/save`);
    takes = takes.map((take) => (take.number === number ? { ...take, saved } : take));
    if (state.take?.number === number) set({ take: { ...state.take, saved } });
  } finally {
    Object.assign($("save-take"), { disabled: false, textContent: "Save" });
  }
});
$("takes").onchange = () => show(takes.find(({ number }) => `${number}` === $("takes").value));
$("listen").onclick = toggleListening;
$("close-take").onclick = () => {
  close();
  $("sheet").focus();
};
$("show-take").onclick = () => {
  show(ownTakes().at(-1));
  showView("music");
  $("listen").focus();
};
on("accompanist", () => listTakes().catch(showError));
on("entry", () => state.take && state.take.score !== state.entry?.id && close());
on("take listening entry", draw);
