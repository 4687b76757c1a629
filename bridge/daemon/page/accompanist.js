// The accompanist's panel.

import { get, post, put, remove } from "./api.js";
import { chosen, without } from "./choices.js";
import { storeDevices, whyUnusable } from "./devices.js";
import { $, pluralise, html, setOptions, setText } from "./dom.js";
import { ask, showMessage, withErrorMessage } from "./messages.js";
import { stop } from "./player.js";
import { coalesced, keepIfEqual, on, preference, set, state } from "./store.js";
import "./takes.js";
import { showView } from "./views.js";

const RESEND_MS = 400; // after the last change of a practice control
let rehearsals = [];
let pending = 0; // the requests to load the accompanist that are under way
let filledKey; // the options last copied into the form; until they change, the user's typing is left alone

const isOn = () => state.accompanist.state !== "off";
const hasOpenScore = () => isOn() && state.accompanist.score === state.entry?.id;
const hasChosenBars = () => chosen("bars") !== "all";

/** Return [value, text] for each part or staff that the user could play. */
function soloOptions({ parts }) {
  return parts.flatMap(({ name, staves }, index) => {
    const staffName = (staff) => (staves === 2 ? ["upper staff", "lower staff"][staff] : `staff ${staff + 1}`);
    const eachStaff = Array.from({ length: staves > 1 ? staves : 0 }, (_, staff) => [
      `${index + 1}:${staff + 1}`,
      `${name}, ${staffName(staff)}`,
    ]);
    return parts.length > 1 || staves < 2 ? [[`${index + 1}`, name], ...eachStaff] : eachStaff;
  });
}

function fillForm() {
  if (pending) return; // an earlier answer must not undo what the user has changed since
  const { score, accompanist } = state;
  const { solo, from_bar, lead, keep } = accompanist;
  const choice = JSON.stringify([state.entry?.id, score?.parts, hasOpenScore() && [solo, from_bar, lead, keep]]);
  if (filledKey === (filledKey = choice)) return;
  const offered = score ? soloOptions(score) : [];
  // A flag or a setting may name the part differently.
  if (hasOpenScore() && !offered.some(([value]) => value === solo)) offered.push([solo, solo]);
  setOptions($("solo"), offered, hasOpenScore() ? solo : (preference(`solo ${state.entry?.id}`) ?? undefined));
  $("from-bar").placeholder = score?.bars[0].number ?? "";
  $("from-bar").value = (hasOpenScore() && from_bar) || "";
  if (hasOpenScore()) [$("lead").value, $("keep").checked] = [lead, keep];
  if (hasOpenScore() && (from_bar || lead || keep)) $("accompanist-more").open = true;
}

function hint() {
  const { score, takes_used, tempo_ratio, devices, has_introduction, state: activity } = state.accompanist;
  if (!isOn())
    return (
      whyUnusable() ?? (state.devices?.chosen.input === "microphone" ? "The microphone is off until you start." : "")
    );
  const name = state.entries?.find(({ id }) => id === score)?.name ?? "the score in your editor";
  if (!hasOpenScore()) return `The accompanist is set up for ${name}.`;
  if (!devices) return "It is ready on its MIDI ports. Press Accompany me to use the devices above.";
  const learned = takes_used ? ` It has learned from ${pluralise(takes_used, "rehearsal")}.` : "";
  if (activity === "playing") return `At ${Math.round(100 * tempo_ratio)}% of the expected tempo.${learned}`;
  return `${has_introduction ? `Press ${beginText()}, or just` : "Just"} start when you are ready.${learned}`;
}

function beginText() {
  if (!state.accompanist.has_introduction) return "Back to the start";
  return chosen("count-in") ? "Count me in" : "Play the introduction";
}

function draw() {
  const { accompanist, score } = state;
  fillForm();
  const activity = {
    off: "Off",
    waiting: `Waiting at bar ${accompanist.bar}`,
    playing: `Playing bar ${accompanist.bar}`,
    finished: "Finished",
  };
  const text = pending ? "Getting ready…" : activity[accompanist.state];
  setText($("accompanist-state"), text);
  setText($("live-state"), isOn() ? text : "");
  $("accompanist-state").dataset.state = accompanist.state;
  setText($("accompanist-hint"), hint());
  setText($("lead-value"), Number($("lead").value) ? `${Math.round(100 * $("lead").value)}%` : "follows");
  for (const id of ["solo", "from-bar", "lead", "keep"]) $(id).disabled = !score;
  $("accompany").disabled = !(score && state.devices);
  $("accompany").hidden = hasOpenScore() && accompanist.devices;
  $("again").hidden = isOn() || pending > 0;
  $("from-bar").parentElement.hidden = hasChosenBars();
  for (const id of ["begin", "live-begin"]) {
    setText($(id), beginText());
    $(id).hidden = !hasOpenScore();
  }
  $("stop-accompanist").hidden = $("live-stop").hidden = !isOn();
}

function drawRehearsals(fresh) {
  if (rehearsals === (rehearsals = keepIfEqual(rehearsals, fresh))) return;
  const row = ({ number, recorded, fitting }) => {
    const when = new Date(recorded).toLocaleString([], {
      month: "short",
      day: "numeric",
      hour: "numeric",
      minute: "2-digit",
    });
    const forget = html(
      "button",
      { class: "quiet", "aria-label": `Forget take ${number}`, click: () => forgetTake(number) },
      "Forget",
    );
    return html("li", {}, `Take ${number} · ${when} · ${pluralise(fitting, "note")}`, forget);
  };
  $("rehearsals").replaceChildren(...rehearsals.map(row));
}

let listedKey;
const listRehearsals = withErrorMessage(async () => {
  const { score, solo, takes_used, state: activity } = state.accompanist;
  if (listedKey === (listedKey = JSON.stringify([score, solo, takes_used, activity === "playing", hasOpenScore()])))
    return;
  drawRehearsals(hasOpenScore() ? (await get("/accompanist/rehearsals")).rehearsals : []);
});

const forgetTake = withErrorMessage(async (number) => {
  if (await ask(`Forget take ${number}? This cannot be undone.`, "Forget"))
    drawRehearsals((await remove(`/accompanist/rehearsals/${number}`)).rehearsals);
});

let withDevices = false; // for the next request
const usesDevices = () => (pending ? withDevices : hasOpenScore() && state.accompanist.devices);

const load = coalesced(async () => {
  const form = {
    solo: $("solo").value,
    bar: (!hasChosenBars() && $("from-bar").value.trim()) || null,
    lead: Number($("lead").value),
    keep: $("keep").checked,
    devices: withDevices,
  };
  set({ accompanist: await put("/accompanist", { score: state.entry.id, ...form, ...state.choices }) });
});

/** Load the open score. Only the user's own request may open devices, so that no microphone turns on by itself. */
async function accompany(devices, first = async () => {}) {
  stop();
  pending += 1;
  withDevices = devices;
  draw();
  try {
    await first();
    await load();
  } finally {
    pending -= 1;
    draw();
  }
}

const reload = withErrorMessage(() => (pending || hasOpenScore()) && accompany(usesDevices()));
const begin = withErrorMessage(async () => set({ accompanist: await post("/accompanist/start") }));
const unload = withErrorMessage(async () => set({ accompanist: await remove("/accompanist") }));

let [knownChoices, resending] = [];
/** Pass on a change of the practice controls, the mixer or the style. The pad is moved too often for that. */
function followChoices() {
  const [id, text] = knownChoices ?? [];
  knownChoices = [state.entry?.id, JSON.stringify(without(state.choices, ["intention", "trajectory"]))];
  if (id !== knownChoices[0] || text === knownChoices[1]) return;
  clearTimeout(resending);
  resending = setTimeout(resend, RESEND_MS);
}

function resend() {
  if (state.playing === "stopped") reload();
  else resending = setTimeout(resend, RESEND_MS); // loading would stop what the user is listening to
}

/** The accompanist would follow what the page plays, so the microphone closes. */
function closeMicrophone() {
  if (!state.accompanist.microphone || (state.playing === "stopped" && !state.listening)) return;
  set({ accompanist: { ...state.accompanist, microphone: false } });
  showMessage("The microphone is off while you listen. Press Accompany me to go on.");
  unload();
}

$("accompanist-form").onsubmit = withErrorMessage(async (event) => {
  event.preventDefault();
  await accompany(true);
  showView("music");
  $($("begin").checkVisibility({ visibilityProperty: true }) ? "begin" : "live-begin").focus();
});
$("accompanist-form").onchange = withErrorMessage(async ({ target }) => {
  if (target === $("solo")) preference(`solo ${state.entry.id}`, target.value);
  if (!["input", "output", "thru"].includes(target.id)) await reload();
  else if (usesDevices()) await accompany(true, storeDevices);
  else await storeDevices();
});
$("lead").oninput = draw;
$("begin").onclick = $("live-begin").onclick = begin;
$("live-stop").onclick = $("dismiss-problem").onclick = unload;
$("stop-accompanist").onclick = () => unload().then(() => $("accompany").focus());
on("accompanist score entry devices choices", draw);
on("accompanist entry", listRehearsals);
on("choices entry", followChoices);
on("playing listening", closeMicrophone);
draw();
