// Draw a take's review over the engraved score.

import { svg } from "./dom.js";
import { notesById, xAt } from "./geometry.js";
import { drawnPages } from "./sheet.js";
import { on, state } from "./store.js";
import { TOLERANCE, barAt } from "./time.js";

const PAD = 260; // above and below the soloist's staves
const RADIUS = 210;
const NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];

const pitchName = (pitch) => `${NAMES[pitch % 12]}${Math.floor(pitch / 12) - 1}`;
const howOften = ({ times, of }) => (of > 1 ? `, ${times} of ${of} times` : "");

function describe(mark) {
  const { kind, amount, pitch, played } = mark;
  const percent = `${Math.round(100 * Math.abs(amount - 1))}%`;
  const texts = {
    hurried: () => `${percent} faster`,
    dragged: () => `${percent} slower`,
    late: () => `${amount.toFixed(1)} s late`,
    early: () => `${amount.toFixed(1)} s early`,
    missed: () => `${pitchName(pitch)} was missed`,
    wrong: () => `${pitchName(played)} in place of ${pitchName(pitch)}`,
    extra: () => `An extra ${pitchName(played)}`,
  };
  return texts[kind]();
}

const marked = (mark, ...children) =>
  svg("g", { "data-kind": mark.kind }, svg("title", {}, describe(mark) + howOften(mark)), ...children);

/** Return the top and bottom of the soloist's staves in a bar, or of all its staves if theirs cannot be told. */
function soloSpan(box) {
  const { part, staff } = state.take;
  const isSolo = (note) => note?.part === part && (!staff || note.staff === staff);
  const own = box.staves.filter(({ ids }) => ids.some((id) => isSolo(notesById(state.score).get(id))));
  return own.length ? [own[0].top - PAD, own.at(-1).bottom + PAD] : [box.top - PAD, box.bottom + PAD];
}

function passage(mark, boxes) {
  const bars = state.score.bars.filter(
    ({ quarter }) => quarter > mark.quarter - TOLERANCE && quarter < mark.end - TOLERANCE,
  );
  const shown = boxes.filter((box) => bars.some(({ measure }) => measure === box.measure));
  return [...Map.groupBy(shown, (box) => box.system).values()].map((row) => {
    const spans = row.map(soloSpan).sort((a, b) => a[1] - a[0] - (b[1] - b[0]));
    const [[top, bottom], left, right] = [spans[0], row[0].left, row.at(-1).right];
    return marked(
      mark,
      svg("rect", { x: left, y: top, width: right - left, height: bottom - top, rx: 90 }),
      svg("text", { x: right - 60, y: top - 70, "text-anchor": "end" }, describe(mark)),
    );
  });
}

function moment(mark, boxes) {
  const bar = barAt(state.score, mark.quarter);
  const box = boxes.find(({ measure }) => measure === bar.measure);
  if (!box) return [];
  const [x, [top, bottom]] = [xAt(state.score, box, bar, mark.quarter) - RADIUS - 40, soloSpan(box)];
  return marked(
    mark,
    svg("path", { d: `M${x} ${top}V${bottom + 260}` }),
    svg("text", { x: x + 70, y: bottom + 250 }, describe(mark)),
  );
}

function note(mark, boxes) {
  const head = boxes.flatMap((box) => box.heads).find(({ id }) => id === mark.id);
  if (!head) return [];
  const { x, y } = head;
  if (mark.kind === "extra") return marked(mark, svg("path", { d: `M${x + 190} ${y - 200}h200m-100 -100v200` }));
  return marked(mark, svg("circle", { cx: x, cy: y, r: RADIUS }));
}

function draw() {
  const { timing = [], notes = [] } = (state.score && state.take) || {};
  for (const { layer, boxes } of drawnPages()) {
    layer.querySelector(".review")?.remove();
    const marks = [
      ...timing.flatMap((mark) => (mark.end > mark.quarter ? passage : moment)(mark, boxes)),
      ...notes.flatMap((mark) => note(mark, boxes)),
    ];
    if (marks.length) layer.append(svg("g", { class: "review" }, ...marks));
  }
}

on("take drawn", draw);
