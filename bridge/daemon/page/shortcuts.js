// Keyboard shortcuts that work anywhere on the page, and the dialog that lists every key.

import { $, html } from "./dom.js";
import { closeMenu, toggleMenu } from "./menus.js";
import { resetNote, setLabel, toggleBreath, togglePhrase } from "./notes.js";
import { toggleDrawing } from "./pad.js";
import { rewind, stop, toggle } from "./player.js";
import { chooseAllBars, showPractice, toggleSwitch } from "./practice.js";
import { zoomBy } from "./sheet.js";
import { set, state } from "./store.js";
import { panic, stepBars, switchRendition } from "./transport.js";
import { focusOn } from "./views.js";

function escape() {
  if (closeMenu()) return;
  if (state.sketch || state.selection) set({ sketch: null, selection: null });
  else if (state.playing !== "stopped" || state.listening) stop();
  else set({ note: null });
}

function drawPath() {
  toggleDrawing();
  focusOn("pad-handle");
}

function togglePractice() {
  showPractice(!state.practising);
  $(state.practising ? "tempo-slider" : "sheet").focus();
}

const ACTIONS = {
  " ": toggle,
  Home: rewind,
  ",": () => stepBars(-1),
  ".": () => stepBars(1),
  l: switchRendition,
  t: togglePractice,
  r: () => toggleSwitch("loop"),
  c: () => toggleSwitch("click"),
  x: chooseAllBars,
  m: () => state.score && toggleMenu($("mixer")),
  s: () => focusOn("sheet"),
  ...Object.fromEntries([1, 2, 3, 4, 5, 6].map((digit) => [digit, () => setLabel(digit - 1)])),
  p: togglePhrase,
  b: toggleBreath,
  0: resetNote,
  i: () => focusOn("pad-handle"),
  d: drawPath,
  a: () => focusOn("solo"),
  "/": () => focusOn("filter"),
  "+": () => zoomBy(1),
  "=": () => zoomBy(1),
  "-": () => zoomBy(-1),
  "!": panic,
  "?": () => $("keys").showModal(),
  Escape: escape,
};
const REPEATING_KEYS = ",."; // the keys that repeat when held down
const HELP_ROWS = [
  ["Space", "Play or pause"],
  ["Home", "To the start"],
  [", .", "Previous or next bar"],
  ["L", "Literal or expressive"],
  ["T M", "Open or close Practice; the mixer"],
  ["R C", "Loop; click"],
  ["Shift ← →", "In the score: choose bars to loop"],
  ["X", "Play all bars again"],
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
  ["Esc", "Cancel, stop, or deselect the note"],
  ["!", "Panic: silence every note"],
];

// Space activates a control only if it was reached by keyboard. After a click, a musician expects Space to play.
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
  if (target.matches("input:not([type=range], [type=checkbox])")) return key === "Escape" && focusOn("sheet");
  if (key === " " && tabbed && target.matches("button, summary, select, [type=checkbox]")) return;
  if (key === "Home" && target.matches("select, [type=range]")) return;
  if (!Object.hasOwn(ACTIONS, key)) return;
  event.preventDefault();
  if (!event.repeat || REPEATING_KEYS.includes(key)) ACTIONS[key]();
});

$("show-keys").onclick = ACTIONS["?"];
$("keys")
  .querySelector("dl")
  .append(
    ...HELP_ROWS.flatMap(([keys, effect]) => [
      html("dt", {}, ...keys.split(" ").map((key) => html("kbd", {}, key))),
      html("dd", {}, effect),
    ]),
  );
