// The Practice panel: tempo, key, movement, bars, loop, count-in and click.

import { USUAL, choose, chosen } from "./choices.js";
import { $, clamp, pluralise, setOptions, setPressed, setText } from "./dom.js";
import { toggle } from "./player.js";
import { on, set, state, windowPreference } from "./store.js";
import { secondsAt } from "./time.js";
import { isWithin } from "./timeline.js";
import { showView } from "./views.js";

const SWITCHES = ["loop", "count-in", "click"];
const SLIDER_RANGES = { percent: [25, 150], number: [30, 240] };
const MAX_SEMITONES = 24;
const TEMPO_BARS = 8; // the tempo that is shown is the median of this many opening bars

export function showPractice(isOpen = true) {
  windowPreference("practice", isOpen);
  if (isOpen) showView("music");
  set({ practising: isOpen });
}

export const toggleSwitch = (name) => state.score && choose({ [name]: !chosen(name) });
export const chooseAllBars = () => state.score && choose({ bars: "all", loop: undefined });

const isPercent = () => chosen("tempo").includes("%");
const signed = (number) => (number > 0 ? `+${number}` : `${number}`.replace("-", "−"));
const barsText = () => chosen("bars").replace("-", "–");

/** Return the quarters a minute at which the chosen bars start. */
function openingTempo() {
  const { performance } = state.renditions[state.heard];
  const tempos = state.score.bars
    .filter((bar) => bar.end > bar.quarter && isWithin(performance.stretch, bar.quarter))
    .slice(0, TEMPO_BARS)
    .map(
      ({ quarter, end }) => (60 * (end - quarter)) / (secondsAt(performance, end) - secondsAt(performance, quarter)),
    );
  return Math.round(tempos.sort((a, b) => a - b)[tempos.length >> 1]);
}

/** Return the number of the chosen movement. The settings may name it by its title instead. */
function movementNumber() {
  const [movement, quarter] = [chosen("movement"), state.renditions?.expressive.performance.stretch.quarter];
  return /^(\d+|all)$/.test(movement)
    ? movement
    : `${state.score.movements.findIndex((each) => isWithin(each, quarter)) + 1}`;
}

/** Return a few words for each control that is not at its usual value, apart from those in `ignored`. */
export function summary(ignored = []) {
  const texts = {
    tempo: isPercent() ? chosen("tempo") : `♩ = ${chosen("tempo")}`,
    transpose: `key ${signed(chosen("transpose"))}`,
    movement: `movement ${movementNumber()}`,
    bars: `${/[-–]/.test(chosen("bars")) ? "bars" : "bar"} ${barsText()}`,
    ...Object.fromEntries(SWITCHES.map((name) => [name, name])),
  };
  return Object.keys(texts).flatMap((name) =>
    chosen(name) === USUAL[name] || ignored.includes(name) ? [] : texts[name],
  );
}

/** Show a value in a text field, unless the user is typing there. */
function fill(input, value) {
  if (!input.dataset.typing) input.value = value;
}

function draw() {
  const { score, renditions, practising } = state;
  $("practice").hidden = !(score && practising);
  $("show-practice").disabled = !score;
  $("show-practice").ariaExpanded = !$("practice").hidden;
  document.body.classList.toggle("practising", practising);
  setText($("practice-summary"), score ? summary().join(" · ") : "");
  $("show-practice").classList.toggle("changed", Boolean($("practice-summary").textContent));
  if (!score) return;
  [$("tempo-slider").min, $("tempo-slider").max] = SLIDER_RANGES[isPercent() ? "percent" : "number"];
  if (!$("tempo").dataset.typing) $("tempo-slider").value = parseFloat(chosen("tempo"));
  $("tempo-slider").ariaValueText = isPercent() ? chosen("tempo") : `${chosen("tempo")} quarters a minute`;
  fill($("tempo"), chosen("tempo"));
  setText($("tempo-unit"), !isPercent() ? "♩ a minute" : renditions && openingTempo() ? `♩ ≈ ${openingTempo()}` : "");
  setText($("transpose"), signed(chosen("transpose")));
  $("transpose").title = pluralise(Math.abs(chosen("transpose")), "semitone");
  const movements = score.movements.map(({ title }, index) => [`${index + 1}`, title || `Movement ${index + 1}`]);
  setOptions($("movement"), [["all", "All movements"], ...movements], movementNumber());
  $("movement").hidden = movements.length < 2;
  fill($("bars"), chosen("bars") === "all" ? "" : barsText());
  $("all-bars").hidden = chosen("bars") === "all";
  for (const name of SWITCHES) setPressed($(name), chosen(name));
}

function onEntry(input, chooseText) {
  input.oninput = () => (input.dataset.typing = true);
  // Once the value is entered, a musician expects Space to play.
  input.onkeydown = (event) => {
    if (event.key !== " " || input.dataset.typing) return;
    event.preventDefault();
    toggle();
  };
  input.onchange = input.onblur = () => {
    if (!input.dataset.typing) return;
    delete input.dataset.typing;
    chooseText(input.value.trim());
    draw();
  };
}

const transposeBy = (step) => choose({ transpose: clamp(chosen("transpose") + step, -MAX_SEMITONES, MAX_SEMITONES) });
const sliderTempo = () => `${$("tempo-slider").value}${isPercent() ? "%" : ""}`;

onEntry($("tempo"), (text) => choose({ tempo: text.replace(/\s/g, "") || USUAL.tempo }));
onEntry($("bars"), (text) => choose({ bars: text.replace(/\s*[-–—]\s*/, "-") || USUAL.bars }));
// The piece is performed again for each tempo, so the slider chooses one only when it is released.
$("tempo-slider").oninput = () => {
  $("tempo").value = sliderTempo();
  $("tempo").dataset.typing = true;
};
$("tempo-slider").onchange = $("tempo-slider").onblur = $("tempo").onchange;
$("transpose-down").onclick = () => transposeBy(-1);
$("transpose-up").onclick = () => transposeBy(1);
$("movement").onchange = ({ target }) => choose({ movement: target.value, bars: USUAL.bars });
$("all-bars").onclick = () => {
  chooseAllBars();
  $("choose-bars").focus();
};
for (const name of SWITCHES) $(name).onclick = () => toggleSwitch(name);
$("show-practice").onclick = () => showPractice(!state.practising || document.body.dataset.view !== "music");
set({ practising: windowPreference("practice") === "true" });
on("score renditions choices practising heard", draw);
draw();
