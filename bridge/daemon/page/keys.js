// The keys that work anywhere on the page, and the sheet that lists them all.

import { $, html } from "./dom.js";
import { resetNote, setLabel, toggleBreath, togglePhrase } from "./notes.js";
import { toggleDrawing } from "./pad.js";
import { seek, stop, toggle } from "./player.js";
import { zoomBy } from "./sheet.js";
import { set, state } from "./store.js";
import { panic, stepBars, switchHeard } from "./transport.js";
import { goTo } from "./views.js";

function escape() {
  $("files").open = false;
  if (state.sketch) set({ sketch: null });
  else if (state.playing !== "stopped") stop();
  else set({ note: null });
}

function draw() {
  toggleDrawing();
  goTo("puck");
}

const ACTIONS = {
  " ": toggle,
  Home: () => seek(0),
  ",": () => stepBars(-1),
  ".": () => stepBars(1),
  l: switchHeard,
  s: () => goTo("sheet"),
  ...Object.fromEntries([1, 2, 3, 4, 5, 6].map((digit) => [digit, () => setLabel(digit - 1)])),
  p: togglePhrase,
  b: toggleBreath,
  0: resetNote,
  i: () => goTo("puck"),
  d: draw,
  a: () => goTo("solo"),
  "/": () => goTo("filter"),
  "+": () => zoomBy(1),
  "=": () => zoomBy(1),
  "-": () => zoomBy(-1),
  "!": panic,
  "?": () => $("keys").showModal(),
  Escape: escape,
};
const HELD = ",."; // the keys that repeat
const SHEET = [
  ["Space", "Play or pause"],
  ["Home", "To the start"],
  [", .", "A bar back or on"],
  ["L", "Literal or expressive"],
  ["S", "Go to the score"],
  ["← → ↑ ↓", "In the score: choose a note"],
  ["Enter", "In the score: play from the note"],
  ["1–6", "Set its label"],
  ["P B", "Start a phrase there; breathe after it"],
  ["0", "Reset the note"],
  ["+ −", "Larger or smaller notes"],
  ["I", "Go to the intention; the arrows move it"],
  ["D", "Start or end drawing a path"],
  ["A", "Go to the accompanist"],
  ["/", "Find a score"],
  ["Esc", "Cancel, stop, or let go of the note"],
  ["!", "Panic"],
];

// Space presses a control that was reached by Tab. After a click, a musician expects it to play.
let tabbed = false;
addEventListener("pointerdown", () => (tabbed = false));

addEventListener("keydown", (event) => {
  const { target } = event;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (key === "Tab" || key.startsWith("Arrow")) tabbed = true;
  if (
    event.defaultPrevented ||
    event.ctrlKey ||
    event.metaKey ||
    event.altKey ||
    document.querySelector("dialog[open]")
  )
    return;
  if (target.matches("input:not([type=range], [type=checkbox])")) return key === "Escape" && goTo("sheet");
  if (key === " " && tabbed && target.matches("button, summary, select, [type=checkbox]")) return;
  if (key === "Home" && target.matches("select, [type=range]")) return;
  if (!Object.hasOwn(ACTIONS, key)) return;
  event.preventDefault();
  if (!event.repeat || HELD.includes(key)) ACTIONS[key]();
});

$("show-keys").onclick = ACTIONS["?"];
$("keys")
  .querySelector("dl")
  .append(
    ...SHEET.flatMap(([keys, effect]) => [
      html("dt", {}, ...keys.split(" ").map((key) => html("kbd", {}, key))),
      html("dd", {}, effect),
    ]),
  );
