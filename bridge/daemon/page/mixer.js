// The mixer: a level for each part, and mute and solo for each part and staff.

import { choose } from "./choices.js";
import { $, html, setPressed, setText } from "./dom.js";
import { on, state } from "./store.js";

const LEVEL_RANGE_DB = { min: -30, max: 12, step: 1 };

// Parts are "2" and staves "2:1", as in the HTTP interface.
const performance = () => state.renditions.expressive.performance;
const listed = (name) => state.choices[name] ?? performance()[name];
const levelOf = (id) => state.choices.parts?.[id]?.level ?? performance().parts[id - 1]?.level ?? 0;
const overlaps = (a, b) => a === b || a.startsWith(`${b}:`) || b.startsWith(`${a}:`);

function isHeard(id) {
  const isMuted = listed("mute").some((each) => each === id || id.startsWith(`${each}:`));
  return !isMuted && (!listed("only").length || listed("only").some((each) => overlaps(each, id)));
}

export const isAudible = ({ part, staff }) => !state.renditions || isHeard(`${part}:${staff}`);

/** Switch a part's or staff's "mute" or "only". Switching one on switches the other off. */
function toggle(name, id) {
  const other = name === "mute" ? "only" : "mute";
  if (listed(name).includes(id)) return choose({ [name]: listed(name).filter((each) => each !== id) });
  const isUndone = (each) => (name === "mute" ? each === id : overlaps(each, id));
  choose({ [name]: [...listed(name), id], [other]: listed(other).filter((each) => !isUndone(each)) });
}

const setLevel = (id, level) => choose({ parts: { ...state.choices.parts, [id]: { level } } });
const decibels = (level) => `${level > 0 ? "+" : level < 0 ? "−" : ""}${Math.abs(level)} dB`;

function row(id, name, fullName) {
  const button = (kind, text) =>
    html("button", { class: kind, "aria-label": `${text} ${fullName}`, click: () => toggle(kind, id) }, text);
  const output = html("output", { "aria-hidden": true });
  const slider = html("input", {
    type: "range",
    ...LEVEL_RANGE_DB,
    "aria-label": `Level of ${name}`,
    input: () => setText(output, decibels(Number(slider.value))),
    change: () => setLevel(id, Number(slider.value)),
    dblclick: () => setLevel(id, 0),
  });
  const isStaff = id.includes(":");
  return html(
    "li",
    { "data-part": id, class: isStaff ? "staff-row" : null },
    html("span", { title: name }, name),
    ...(isStaff ? [] : [slider, output]),
    button("mute", "Mute"),
    button("only", "Solo"),
  );
}

function rows() {
  return performance().parts.flatMap(({ name }, index) => {
    const staves = state.score.parts[index]?.staves ?? 1;
    const staffName = (staff) => (staves === 2 ? ["upper staff", "lower staff"][staff] : `staff ${staff + 1}`);
    const staffRow = (_, staff) => row(`${index + 1}:${staff + 1}`, staffName(staff), `${name}, ${staffName(staff)}`);
    return [row(`${index + 1}`, name, name), ...Array.from({ length: staves > 1 ? staves : 0 }, staffRow)];
  });
}

let listedKey;
function draw() {
  if (!state.renditions) return;
  const key = JSON.stringify([state.score.parts, performance().parts.map(({ name }) => name)]);
  if (listedKey !== (listedKey = key)) $("mixer-parts").replaceChildren(...rows());
  for (const item of $("mixer-parts").children) {
    const [id, slider] = [item.dataset.part, item.querySelector("input")];
    item.classList.toggle("silent", !isHeard(id));
    for (const name of ["mute", "only"]) setPressed(item.querySelector(`.${name}`), listed(name).includes(id));
    if (!slider || slider.matches(":active")) continue;
    slider.value = levelOf(id);
    setText(item.querySelector("output"), (slider.ariaValueText = decibels(levelOf(id))));
  }
  const hasLevels = performance().parts.some((_, index) => levelOf(index + 1));
  $("mixer").classList.toggle("changed", hasLevels || listed("mute").length + listed("only").length > 0);
}

on("renditions choices", draw);
