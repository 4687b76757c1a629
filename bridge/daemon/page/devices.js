// The choice of keyboard or microphone and of speakers or port, the level meters, and the bar that shows what is open.

import { get, put } from "./api.js";
import { $, html, setText } from "./dom.js";
import { withErrorMessage } from "./messages.js";
import { withoutPaths } from "./paths.js";
import { coalesced, keepIfEqual, on, set, state } from "./store.js";

const LEVEL_POLL_MS = 100;
const HIDDEN_POLL_MS = 10_000; // the daemon closes the microphone unless a page keeps asking
const OWN_PORTS = { "Espressivo In": "The port Espressivo In", "Espressivo Out": "The port Espressivo Out" };

export const asSentence = (text) => `${text[0].toUpperCase()}${withoutPaths(text).slice(1)}.`;
const valueOf = (kind, name) => JSON.stringify([kind, name]);
// JACK and ALSA name a port "client:port", and the port often repeats the client.
const shortName = (name) => OWN_PORTS[name] ?? name.replace(/^([^:]+):(?=\1)/, "");

/** Return the options for one kind of device. A chosen one that is absent stays in the list. */
function group(label, kind, usual, names, chosenName) {
  const option = (name, text) => html("option", { value: valueOf(kind, name) }, text);
  const absent = chosenName && !names.includes(chosenName);
  return html(
    "optgroup",
    { label },
    usual ? option(null, usual) : null,
    ...names.map((name) => option(name, shortName(name))),
    absent ? option(chosenName, `${shortName(chosenName)} (not connected)`) : null,
  );
}

function drawChoices() {
  if (!state.devices) return;
  const { chosen, flags, keyboards, microphones, speakers, ports } = state.devices;
  const named = (side, kind) => chosen[side] === kind && chosen[`${side}_name`];
  const usualPort =
    flags.destinations.join(", ") || (chosen.output === "port" && !chosen.output_name && "Espressivo Out");
  const groups = {
    input: [
      group("MIDI", "keyboard", flags.sources.join(", ") || "Any MIDI keyboard", keyboards, named("input", "keyboard")),
      group("Microphone", "microphone", "The usual microphone", microphones, named("input", "microphone")),
    ],
    output: [
      group("Speakers or headphones", "speakers", "The usual speakers", speakers, named("output", "speakers")),
      group("MIDI", "port", usualPort, ports, named("output", "port")),
    ],
  };
  for (const [side, fresh] of Object.entries(groups)) {
    const filled = fresh.filter((each) => each.children.length);
    const isSame =
      filled.length === $(side).children.length && filled.every((each, i) => each.isEqualNode($(side).children[i]));
    if (!isSame) $(side).replaceChildren(...filled); // rebuilding would close an open list
    $(side).value = valueOf(chosen[side], chosen[`${side}_name`]);
  }
  $("thru").checked = chosen.thru;
  $("thru").parentElement.hidden = chosen.input !== "keyboard";
}

/** Return why the chosen devices cannot work on this computer, or nothing. */
export function whyUnusable() {
  if (!state.devices) return null;
  const { chosen, no_midi, no_sound } = state.devices;
  const needsMidi = chosen.input === "keyboard" || chosen.output === "port";
  const needsSound = chosen.input === "microphone" || chosen.output === "speakers";
  if (needsMidi && no_midi)
    return `${asSentence(no_midi)}${no_sound ? "" : " A microphone and speakers need no ports."}`;
  return needsSound && no_sound ? asSentence(no_sound) : null;
}

let choices = 0;
const listDevices = coalesced(async () => {
  const before = choices;
  const fresh = await get("/devices").catch(() => null); // the banner shows a lost connection
  if (fresh)
    set({
      devices: keepIfEqual(state.devices, before === choices ? fresh : { ...fresh, chosen: state.devices.chosen }),
    });
});

/** Store what the form shows. The daemon stops the accompanist if other devices are open. */
export async function storeDevices() {
  const [[input, input_name], [output, output_name]] = ["input", "output"].map((side) => JSON.parse($(side).value));
  const chosen = { input, input_name, output, output_name, thru: $("thru").checked };
  choices += 1;
  set({ devices: { ...state.devices, chosen } });
  await put("/devices", chosen).finally(() => (choices += 1));
}

function drawStatus() {
  const { state: activity, microphone, devices, problem } = state.accompanist;
  $("live").hidden = state.connection !== "up" || (activity === "off" && !problem);
  $("live").classList.toggle("needed", Boolean(microphone || problem));
  $("microphone-on").hidden = !microphone;
  $("level").parentElement.hidden = $("live-level").hidden = !devices;
  $("dismiss-problem").hidden = activity !== "off";
  setText($("problem"), problem ? asSentence(problem) : "");
}

let polling = false;
let wake = () => {};
async function pollLevel() {
  if (polling) return;
  polling = true;
  while (state.accompanist.devices && state.connection === "up") {
    const { level } = await get("/devices/level").catch(() => ({ level: 0 }));
    $("level").value = $("live-level").value = level;
    await new Promise((resolve) => setTimeout((wake = resolve), document.hidden ? HIDDEN_POLL_MS : LEVEL_POLL_MS));
  }
  polling = false;
}

for (const side of ["input", "output"]) {
  for (const name of ["pointerenter", "focus"]) $(side).addEventListener(name, withErrorMessage(listDevices));
}
addEventListener("visibilitychange", () => wake());
on("devices", drawChoices);
on("accompanist connection", drawStatus);
on("accompanist connection", pollLevel);
on("status", listDevices);
