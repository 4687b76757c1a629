// The style and the amount.

import { $, offer, write } from "./dom.js";
import { on, set, state } from "./store.js";

/** Lay changes over the choices. One that is undefined goes back to the score's settings. */
export function choose(changes) {
  const choices = Object.entries({ ...state.choices, ...changes }).filter(([, value]) => value !== undefined);
  set({ choices: Object.fromEntries(choices), heard: "expressive" });
}

function draw() {
  const { score, status, choices } = state;
  const styles = new Set([
    ...(status?.styles ?? []).filter((name) => name !== "literal"),
    ...(score ? [score.style] : []),
  ]);
  offer(
    $("style"),
    [...styles].map((name) => [name, name]),
    choices.style ?? score?.style,
  );
  $("amount").value = choices.amount ?? score?.amount ?? 1;
  write($("amount-value"), `${Math.round(100 * $("amount").value)}%`);
  $("style").disabled = $("amount").disabled = !score;
  $("reset-choices").disabled = !Object.keys(choices).length;
}

$("style").onchange = ({ target }) => choose({ style: target.value === state.score.style ? undefined : target.value });
$("amount").oninput = ({ target }) => choose({ amount: Number(target.value) });
$("reset-choices").onclick = () => set({ choices: {} });
on("score status choices", draw);
draw();
