// The View menu: which parts and staves are shown, and in which key. The browser remembers it for each score.

import { chosen } from "./choices.js";
import { $, html } from "./dom.js";
import { on, set, state, storedObject } from "./store.js";

const MAX_PARTS_ALWAYS_SHOWN = 4; // a singer or a quartet expects every staff; a larger score hides the empty ones

export const storedView = (id) => storedObject(`view ${id}`);

const allParts = () => state.score.parts.map((_, index) => index + 1);
const hidesEmpty = () => state.view.hidesEmpty ?? state.score.parts.length > MAX_PARTS_ALWAYS_SHOWN;
export const showsMarks = () => state.view.marks ?? true;

/** Return the numbers of the parts that are shown. */
export function shownParts() {
  const shown = allParts().filter((number) => state.view.parts?.includes(number));
  return shown.length ? shown : allParts();
}

/** Return what the daemon needs to engrave this view. */
export const viewQuery = () => ({
  show: shownParts().length < state.score.parts.length ? shownParts().join() : "",
  hide_empty: hidesEmpty(),
  labels: showsMarks(),
  semitones: state.view.asWritten ? 0 : chosen("transpose"),
});

function change(changes) {
  set({ view: { ...state.view, ...changes } });
  storedObject(`view ${state.entry.id}`, state.view);
}

function partRow({ name }, index) {
  const number = index + 1;
  const toggle = ({ target }) =>
    change({ parts: target.checked ? [...shownParts(), number] : shownParts().filter((each) => each !== number) });
  return html(
    "li",
    {},
    html("label", { class: "check" }, html("input", { type: "checkbox", value: number, change: toggle }), name),
    html(
      "button",
      { class: "quiet", "aria-label": `Show only ${name}`, click: () => change({ parts: [number] }) },
      "Only",
    ),
  );
}

let listedKey;
function draw() {
  const { score } = state;
  if (!score) return;
  if (listedKey !== (listedKey = JSON.stringify(score.parts)))
    $("shown-parts").replaceChildren(...score.parts.map(partRow));
  const shown = shownParts();
  for (const box of $("shown-parts").querySelectorAll("input")) {
    box.checked = shown.includes(Number(box.value));
    box.disabled = box.checked && shown.length === 1;
  }
  $("view-parts").hidden = $("hide-empty").parentNode.hidden = score.parts.length < 2;
  $("show-all").disabled = shown.length === score.parts.length;
  $("view").classList.toggle("changed", shown.length < score.parts.length);
  $("hide-empty").checked = hidesEmpty();
  $("show-marks").checked = showsMarks();
  $("show-curves").checked = state.view.curves ?? true;
  $("curves").hidden = !($("show-curves").checked || state.take); // a take's review is drawn on them
  $("show-transposed").checked = !state.view.asWritten;
  $("show-transposed").parentNode.hidden = !chosen("transpose");
}

$("show-all").onclick = () => change({ parts: undefined });
$("hide-empty").onchange = ({ target }) => change({ hidesEmpty: target.checked });
$("show-marks").onchange = ({ target }) => change({ marks: target.checked });
$("show-curves").onchange = ({ target }) => change({ curves: target.checked });
$("show-transposed").onchange = ({ target }) => change({ asWritten: !target.checked });
on("score view choices take", draw);
