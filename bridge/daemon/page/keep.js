// Each panel's Keep and Reset: store its choices in the score's settings, or go back to those settings.

import { put, scorePath } from "./api.js";
import { GROUPS, within, without } from "./choices.js";
import { showMessage, withErrorMessage } from "./messages.js";
import { reload } from "./open-score.js";
import { on, set, state } from "./store.js";

const buttons = [...document.querySelectorAll("[data-keep], [data-reset]")];

/** Return the choices with presets and parts by name, which is how a person would write them in the settings. */
function named(choices) {
  const names = state.renditions.expressive.performance.parts.map(({ name }) => name.trim().replace(/\s+/g, " "));
  const isClear = (name) => /^\p{L}[^:]*$/u.test(name) && !names.some((each, index) => isOther(each, index, name));
  const isOther = (each, index, name) => index !== names.indexOf(name) && each.toLowerCase() === name.toLowerCase();
  const part = (text) =>
    text.replace(/^\d+/, (number) => (isClear(names[number - 1] ?? "") ? names[number - 1] : number));
  const presets = Object.entries({ neutral: [0, 0], ...state.score.intentions });
  return {
    ...choices,
    intention: presets.find(([, point]) => point.join() === choices.intention)?.[0] ?? choices.intention,
    mute: choices.mute?.map(part),
    only: choices.only?.map(part),
  };
}

const keep = withErrorMessage(async (group) => {
  const [{ id }, kept] = [state.entry, within(state.choices, GROUPS[group])];
  const { file, overridden } = await put(scorePath(id, "settings"), named(kept));
  await reload();
  const settled = Object.keys(kept).filter((name) => kept[name] === state.choices[name] && !overridden.includes(name));
  if (state.entry?.id === id) set({ choices: without(state.choices, settled) });
  const flags = overridden.map((name) => `--${name}`).join(" and ");
  const isCut = [kept.bars, kept.movement].some((each) => each && each !== "all");
  const effect = `so this score's files will ${isCut ? "hold only these bars" : "follow"}`;
  showMessage(`Kept in ${file}, ${flags ? `but watch was started with ${flags}` : effect}.`);
});

for (const button of buttons) {
  const { keep: kept, reset } = button.dataset;
  button.title = kept ? "Store these in this score's settings" : "Go back to this score's settings";
  button.setAttribute("aria-label", `${button.textContent} ${kept ?? reset}`);
  button.onclick = () => (kept ? keep(kept) : set({ choices: without(state.choices, GROUPS[reset]) }));
}

function draw() {
  for (const button of buttons) {
    const { keep: kept, reset } = button.dataset;
    button.disabled = !GROUPS[kept ?? reset].some((name) => name in state.choices) || (kept && !state.renditions);
  }
}
on("choices renditions", draw);
draw();
