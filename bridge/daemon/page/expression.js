// The Expression panel: the style and the amount.

import { choose, chosen } from "./choices.js";
import { $, setOptions, setText } from "./dom.js";
import { on, state } from "./store.js";

function draw() {
  const { score, status, choices } = state;
  const styles = new Set([
    ...(status?.styles ?? []).filter((name) => name !== "literal"),
    ...(score ? [score.style] : []),
  ]);
  setOptions(
    $("style"),
    [...styles].map((name) => [name, name]),
    choices.style ?? score?.style,
  );
  $("amount").value = chosen("amount") ?? 1;
  setText($("amount-value"), `${Math.round(100 * $("amount").value)}%`);
  $("style").disabled = $("amount").disabled = !score;
}

$("style").onchange = ({ target }) => choose({ style: target.value === state.score.style ? undefined : target.value });
$("amount").oninput = ({ target }) => choose({ amount: Number(target.value) });
on("score status choices", draw);
draw();
