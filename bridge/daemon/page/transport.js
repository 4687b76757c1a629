// The transport bar: play and pause, the position, the literal/expressive switch and panic.

import { post } from "./api.js";
import { $, clamp, setPressed, setText } from "./dom.js";
import { withErrorMessage, showMessage } from "./messages.js";
import { rewind, seek, stop, toggle } from "./player.js";
import { on, set, state } from "./store.js";
import { barAt, barIndexAt, clock, secondsAt } from "./time.js";

export function stepBars(count) {
  const { score, quarter } = state;
  if (score) seek(score.bars[clamp(barIndexAt(score, quarter) + count, 0, score.bars.length - 1)].quarter);
}

export const switchRendition = () => set({ heard: state.heard === "literal" ? "expressive" : "literal" });

export const panic = withErrorMessage(async () => {
  stop();
  await post("/panic");
  showMessage("All notes have been silenced.");
});

function drawButtons() {
  for (const id of ["play", "rewind", "literal", "expressive"]) $(id).disabled = !state.renditions;
  for (const id of ["literal", "expressive"]) setPressed($(id), state.heard === id);
  $("play").dataset.state = state.playing;
  $("play").setAttribute("aria-label", state.playing === "stopped" ? "Play" : "Pause");
}

function drawPosition() {
  if (!state.renditions) return;
  const { performance } = state.renditions[state.heard];
  setText($("bar"), `Bar ${barAt(state.score, state.quarter).number}`);
  const times = `${clock(secondsAt(performance, state.quarter))} / ${clock(performance.duration_s)}`;
  setText($("clock"), state.countingIn ? "Counting in…" : times);
}

$("play").onclick = toggle;
$("rewind").onclick = rewind;
$("panic").onclick = panic;
for (const heard of ["literal", "expressive"]) $(heard).onclick = () => set({ heard });
on("renditions heard playing", drawButtons);
on("renditions heard quarter countingIn", drawPosition);
drawButtons();
