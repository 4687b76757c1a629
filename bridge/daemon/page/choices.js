// What the user has chosen for the open score, beyond its settings. The browser remembers it for each score.

import { on, set, state, storedObject } from "./store.js";

/** The choices by panel, under their names in the HTTP interface. */
export const GROUPS = {
  expression: ["style", "amount", "intention", "trajectory"],
  practice: ["tempo", "transpose", "bars", "movement", "count-in", "click", "loop"],
  mixer: ["mute", "only", "parts"],
};
export const USUAL = {
  tempo: "100%",
  transpose: 0,
  bars: "all",
  movement: "all",
  "count-in": false,
  click: false,
  loop: false,
  mute: [],
  only: [],
};

const setting = (name) => (name === "amount" ? state.score?.amount : (state.score?.practice[name] ?? USUAL[name]));

/** Return the value in force of a practice control or the amount. */
export const chosen = (name) => state.choices[name] ?? setting(name);

const filtered = (choices, keeps) => Object.fromEntries(Object.entries(choices).filter(keeps));
export const within = (choices, names) => filtered(choices, ([name]) => names.includes(name));
export const without = (choices, names) => filtered(choices, ([name]) => !names.includes(name));

/** Merge changes into the user's choices. An undefined value returns that choice to the score's settings. */
export function choose(changes) {
  const differs = ([name, value]) => value !== undefined && JSON.stringify(value) !== JSON.stringify(setting(name));
  const isExpression = GROUPS.expression.some((name) => name in changes);
  set({ choices: filtered({ ...state.choices, ...changes }, differs), ...(isExpression && { heard: "expressive" }) });
}

export const storedChoices = (id) => storedObject(`choices ${id}`);

on("choices", () => state.entry && storedObject(`choices ${state.entry.id}`, state.choices));
