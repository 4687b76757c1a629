// The accompanist's panel.

import { get, post, put, remove } from "./api.js";
import { $, counted, html, offer, write } from "./dom.js";
import { ask, attempt } from "./messages.js";
import { stop } from "./player.js";
import { news, on, set, state } from "./store.js";

let rehearsals = [];
let filledFrom; // the accompanist's choice as last copied into the form, which is otherwise the user's to type in

const isOn = () => state.accompanist.state !== "off";
const isHere = () => isOn() && state.accompanist.score === state.entry?.id;

function solos({ parts }) {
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
  const { score, accompanist } = state;
  const { solo, from_bar, lead, keep } = accompanist;
  const choice = JSON.stringify([state.entry?.id, score?.parts, isHere() && [solo, from_bar, lead, keep]]);
  if (filledFrom === (filledFrom = choice)) return;
  const offered = score ? solos(score) : [];
  if (isHere() && !offered.some(([value]) => value === solo)) offered.push([solo, solo]); // as named by a flag or a setting
  offer($("solo"), offered, isHere() ? solo : undefined);
  $("from-bar").placeholder = score?.bars[0].number ?? "";
  $("from-bar").value = (isHere() && from_bar) || "";
  if (isHere()) [$("lead").value, $("keep").checked] = [lead, keep];
}

function hint() {
  const { unavailable, score, takes_used, tempo_ratio } = state.accompanist;
  if (unavailable) return `${unavailable[0].toUpperCase()}${unavailable.slice(1)}.`;
  if (!isOn()) return "Play into the port Espressivo In, and connect Espressivo Out to a synthesiser.";
  if (!isHere())
    return `It is busy with ${state.entries?.find(({ id }) => id === score)?.name ?? "the score in your editor"}.`;
  const learned = takes_used ? `, as learned from ${counted(takes_used, "rehearsal")}` : "";
  return `At ${Math.round(100 * tempo_ratio)}% of the expected tempo${learned}.`;
}

function draw() {
  const { accompanist, score } = state;
  fillForm();
  const doing = {
    off: "Off",
    waiting: `Waiting at bar ${accompanist.bar}`,
    playing: `Playing bar ${accompanist.bar}`,
    finished: "Finished",
  };
  write($("standing"), accompanist.unavailable ? "No MIDI" : doing[accompanist.state]);
  $("standing").dataset.state = accompanist.state;
  write($("stand-hint"), hint());
  write($("lead-value"), Number($("lead").value) ? `${Math.round(100 * $("lead").value)}%` : "follows");
  write($("begin"), accompanist.has_introduction ? "Play the introduction" : "Back to the start");
  for (const id of ["solo", "from-bar", "lead", "keep", "accompany"]) $(id).disabled = !score;
  $("accompany").hidden = isHere();
  $("begin").hidden = !isHere();
  $("dismiss").hidden = !isOn();
}

function drawRehearsals(fresh) {
  if (rehearsals === (rehearsals = news(rehearsals, fresh))) return;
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
    return html("li", {}, `Take ${number} · ${when} · ${counted(fitting, "note")}`, forget);
  };
  $("rehearsals").replaceChildren(...rehearsals.map(row));
}

let listedFor;
const listRehearsals = attempt(async () => {
  const { score, solo, takes_used, state: doing } = state.accompanist;
  if (listedFor === (listedFor = JSON.stringify([score, solo, takes_used, doing === "playing", isHere()]))) return;
  drawRehearsals(isHere() ? (await get("/accompanist/rehearsals")).rehearsals : []);
});

const forgetTake = attempt(async (number) => {
  if (await ask(`Forget take ${number} for good?`, "Forget"))
    drawRehearsals((await remove(`/accompanist/rehearsals/${number}`)).rehearsals);
});

const accompany = attempt(async () => {
  stop();
  const form = {
    solo: $("solo").value,
    bar: $("from-bar").value.trim() || null,
    lead: Number($("lead").value),
    keep: $("keep").checked,
  };
  const fromButton = document.activeElement === $("accompany");
  write($("standing"), "Getting ready…");
  try {
    set({ accompanist: await put("/accompanist", { score: state.entry.id, ...form, ...state.choices }) });
    if (fromButton) $("begin").focus();
  } finally {
    draw();
  }
});

$("stand").onsubmit = (event) => {
  event.preventDefault();
  accompany();
};
$("stand").onchange = () => isHere() && accompany();
$("lead").oninput = draw;
$("begin").onclick = attempt(async () => set({ accompanist: await post("/accompanist/start") }));
$("dismiss").onclick = attempt(async () => {
  set({ accompanist: await remove("/accompanist") });
  $("accompany").focus();
});
on("accompanist score entry", draw);
on("accompanist entry", listRehearsals);
draw();
