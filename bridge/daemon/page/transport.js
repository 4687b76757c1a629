// Play, pause, position, the literal switch and panic.

import { post } from "./api.js";
import { $, clamp, press, write } from "./dom.js";
import { attempt, tell } from "./messages.js";
import { seek, stop, toggle } from "./player.js";
import { on, set, state } from "./store.js";
import { barAt, barIndexAt, clock, secondsAt } from "./time.js";

export function stepBars(count) {
  const { score, quarter } = state;
  if (score) seek(score.bars[clamp(barIndexAt(score, quarter) + count, 0, score.bars.length - 1)].quarter);
}

export const switchHeard = () => set({ heard: state.heard === "literal" ? "expressive" : "literal" });

export const panic = attempt(async () => {
  stop();
  await post("/panic");
  tell("Every note is released.");
});

function drawButtons() {
  for (const id of ["play", "rewind", "literal", "expressive"]) $(id).disabled = !state.renditions;
  for (const id of ["literal", "expressive"]) press($(id), state.heard === id);
  $("play").dataset.state = state.playing;
  $("play").setAttribute("aria-label", state.playing === "stopped" ? "Play" : "Pause");
}

function drawPosition() {
  if (!state.renditions) return;
  const { performance } = state.renditions[state.heard];
  write($("bar"), `Bar ${barAt(state.score, state.quarter).number}`);
  write($("clock"), `${clock(secondsAt(performance, state.quarter))} / ${clock(performance.duration_s)}`);
}

$("play").onclick = toggle;
$("rewind").onclick = () => seek(0);
$("panic").onclick = panic;
for (const heard of ["literal", "expressive"]) $(heard).onclick = () => set({ heard });
on("renditions heard playing", drawButtons);
on("renditions heard quarter", drawPosition);
drawButtons();
