// Choosing a note, with the pointer or the keys, and changing what it means.

import { put, scorePath } from "./api.js";
import { $, html, press } from "./dom.js";
import { LABELS } from "./marks.js";
import { attempt, tell } from "./messages.js";
import { reload } from "./piece.js";
import { isPlayingOn, play, seek, stop } from "./player.js";
import { pageAround } from "./sheet.js";
import { on, set, state } from "./store.js";
import { CLOSE, barAt, quarterAt, secondsAt } from "./time.js";

const REACH = 320; // how far from a note's head a click still means it
const HEARD_AROUND_S = 2.5; // before and after a changed note
let editing = Promise.resolve();

const nearest = (items, distance) =>
  items.reduce((best, each) => (distance(each) < distance(best) ? each : best), items[0]);
const startsPhrase = (note) => state.score.phrases.some((phrase) => Math.abs(phrase.quarter - note.quarter) < CLOSE);
const melody = (part) => state.score.notes.filter((note) => note.label && (!part || note.part === part));

function choose(note) {
  if (!note) return;
  set({ note });
  if (!isPlayingOn()) stop(note.quarter);
}

function click(event) {
  const page = pageAround(event.target);
  if (!page?.boxes?.length) return;
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(page.layer.getScreenCTM().inverse());
  const away = (head) => Math.hypot(head.x - x, head.y - y);
  const head = nearest(
    page.boxes.flatMap((box) => box.heads),
    away,
  );
  const id = event.target.closest(".prosody")?.dataset.note ?? (head && away(head) < REACH ? head.id : null);
  const playings = state.score.notes.filter((note) => note.id === id);
  const fromCursor = (each) => Math.abs(each.quarter - state.quarter);
  if (playings.length) return choose(nearest(playings, fromCursor));
  const box = nearest(page.boxes, (each) =>
    Math.hypot(Math.max(each.left - x, x - each.right, 0), Math.max(each.top - y, y - each.bottom, 0)),
  );
  const bar = nearest(
    state.score.bars.filter((each) => each.measure === box.measure),
    fromCursor,
  );
  set({ note: null });
  if (bar) seek(bar.quarter);
}

/** Along the chosen note's melody; with no note chosen, to the first one from the cursor on. */
function stepNote(step) {
  const { note, quarter } = state;
  if (!note) return choose(melody().find((each) => each.quarter > quarter - CLOSE) ?? melody().at(-1));
  const line = melody(note.part);
  choose(
    step > 0 ? line.find((each) => each.quarter > note.quarter) : line.findLast((each) => each.quarter < note.quarter),
  );
}

/** Up or down through the notes that each part has at this place, or nearest to it. */
function stepAcross(step) {
  const { note, score } = state;
  if (!note) return stepNote(0);
  const column = score.parts.flatMap((_, index) => {
    const own = score.notes.filter((each) => each.part === index + 1);
    const quarter = nearest(own, (each) => Math.abs(each.quarter - note.quarter))?.quarter;
    return own.filter((each) => each.quarter === quarter).sort((a, b) => b.pitch - a.pitch);
  });
  choose(column[column.indexOf(note) + step]);
}

/** Edits run in turn, and `changes` is given the note as the edit before left it. */
function edit(changes) {
  const { note: chosen, entry } = state;
  if (!chosen) return tell("Choose a note first: click one, or use the arrow keys in the score.");
  const current = () => state.score?.notes.find(({ id, quarter }) => id === chosen.id && quarter === chosen.quarter);
  editing = editing.then(
    attempt(async () => {
      if (state.entry?.id !== entry.id || !current()) return;
      await put(scorePath(entry.id, "notes", chosen.id), changes(current()));
      await reload();
      if (state.entry?.id === entry.id && state.renditions) hear(chosen);
    }),
  );
}

function hear(note) {
  set({ heard: "expressive" });
  if (isPlayingOn()) return;
  const { performance } = state.renditions.expressive;
  const [from, until] = [-1, 1].map((side) =>
    quarterAt(performance, secondsAt(performance, note.quarter) + side * HEARD_AROUND_S),
  );
  play(state.score.notes.find((each) => each.quarter > from - CLOSE).quarter, until, note.quarter);
}

export const setLabel = (index) => edit(() => ({ label: Object.keys(LABELS)[index] }));
export const togglePhrase = () => edit((note) => ({ phrase: !startsPhrase(note) }));
export const toggleBreath = () => edit((note) => ({ breath: !note.breath }));
export const resetNote = () => edit(() => ({ label: null, breath: null, phrase: null }));

function describe({ part, quarter, pitch, label }) {
  const { score } = state;
  const unseen = `, ${score.parts[part - 1].name}, key ${pitch}, ${label ?? "no label"}`;
  return [`Bar ${barAt(score, quarter).number}`, html("span", { class: "unseen" }, unseen)];
}

function draw() {
  const { note } = state;
  $("note").classList.toggle("chosen", Boolean(note));
  $("note-name").replaceChildren(...(note ? describe(note) : ["Click a note"]));
  const mark = (button, enabled, pressed, pinned) => {
    button.disabled = !enabled;
    press(button, pressed);
    button.classList.toggle("pinned", pinned != null);
  };
  for (const button of $("labels").children) {
    const own = note?.label === button.value;
    mark(button, note, own, own ? note.pinned.label : null);
  }
  mark($("phrase"), note, note && startsPhrase(note), note?.pinned.phrase);
  mark($("breath"), note?.label, note?.breath, note?.pinned.breath);
  $("auto").disabled = !note;
}

const MOVES = {
  ArrowRight: () => stepNote(1),
  ArrowLeft: () => stepNote(-1),
  ArrowDown: () => stepAcross(1),
  ArrowUp: () => stepAcross(-1),
  Enter: () => play(state.note?.quarter),
};
$("sheet").onkeydown = (event) => {
  if (!state.score || !MOVES[event.key] || event.altKey || event.metaKey) return;
  event.preventDefault();
  MOVES[event.key]();
};
$("sheet").onclick = click;
$("labels").append(
  ...Object.entries(LABELS).map(([name, { sign, tone, meaning }], index) =>
    html(
      "button",
      { value: name, "data-tone": tone, title: `${meaning} (${index + 1})`, click: () => setLabel(index) },
      html("b", { "aria-hidden": true }, sign),
      name,
    ),
  ),
);
$("phrase").onclick = togglePhrase;
$("breath").onclick = toggleBreath;
$("auto").onclick = resetNote;
on("note score", draw);
draw();
