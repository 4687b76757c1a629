// Select a note with the pointer or the keys, and edit its label, phrase start and breath.

import { put, scorePath } from "./api.js";
import { $, html, nearest, setPressed } from "./dom.js";
import { LABELS } from "./marks.js";
import { withErrorMessage, showMessage } from "./messages.js";
import { reload } from "./open-score.js";
import { isPlayingToEnd, play, playPassage, seek, stop } from "./player.js";
import { shownParts } from "./sheet-view.js";
import { placeAt } from "./sheet.js";
import { on, set, state } from "./store.js";
import { TOLERANCE, barAt, quarterAt, secondsAt } from "./time.js";

const CLICK_RADIUS = 320; // a click within this distance of a note head selects it, in SVG units
const PREVIEW_S = 2.5; // how much is played before and after an edited note
let editQueue = Promise.resolve();

const startsPhrase = (note) =>
  state.score.phrases.some((phrase) => Math.abs(phrase.quarter - note.quarter) < TOLERANCE);

function melody(part) {
  const parts = part ? [part] : shownParts();
  return state.score.notes.filter((note) => note.label && parts.includes(note.part));
}

function select(note) {
  if (!note) return;
  set({ note });
  if (!isPlayingToEnd()) stop(note.quarter);
}

function click(event) {
  const { page, box, x, y } = placeAt(event) ?? {};
  if (!page?.element.contains(event.target)) return;
  const distanceTo = (head) => Math.hypot(head.x - x, head.y - y);
  const head = nearest(
    page.boxes.flatMap((box) => box.heads),
    distanceTo,
  );
  const id =
    event.target.closest(".prosody")?.dataset.note ?? (head && distanceTo(head) < CLICK_RADIUS ? head.id : null);
  const playings = state.score.notes.filter((note) => note.id === id);
  const fromCursor = (each) => Math.abs(each.quarter - state.quarter);
  if (playings.length) return select(nearest(playings, fromCursor));
  const bar = nearest(
    state.score.bars.filter((each) => each.measure === box.measure),
    fromCursor,
  );
  set({ note: null });
  if (bar) seek(bar.quarter);
}

/** Select the next or previous melody note. With no note selected, select the first one from the cursor on. */
function stepNote(step) {
  const { note, quarter } = state;
  if (!note) return select(melody().find((each) => each.quarter > quarter - TOLERANCE) ?? melody().at(-1));
  const line = melody(note.part);
  select(
    step > 0 ? line.find((each) => each.quarter > note.quarter) : line.findLast((each) => each.quarter < note.quarter),
  );
}

/** Select the note above or below, among the notes that each part has at or nearest to this position. */
function stepVertically(step) {
  const { note, score } = state;
  if (!note) return stepNote(0);
  const column = shownParts().flatMap((part) => {
    const own = score.notes.filter((each) => each.part === part);
    const quarter = nearest(own, (each) => Math.abs(each.quarter - note.quarter))?.quarter;
    return own.filter((each) => each.quarter === quarter).sort((a, b) => b.pitch - a.pitch);
  });
  select(column[column.indexOf(note) + step]);
}

/** Queue an edit of the selected note. `changes` gets the note as the previous edit left it. */
function edit(changes) {
  const { note: chosen, entry } = state;
  if (!chosen) return showMessage("Choose a note first: click one, or use the arrow keys in the score.");
  const current = () => state.score?.notes.find(({ id, quarter }) => id === chosen.id && quarter === chosen.quarter);
  editQueue = editQueue.then(
    withErrorMessage(async () => {
      if (state.entry?.id !== entry.id || !current()) return;
      await put(scorePath(entry.id, "notes", chosen.id), changes(current()));
      await reload();
      if (state.entry?.id === entry.id && state.renditions) playAround(chosen);
    }),
  );
}

function playAround(note) {
  set({ heard: "expressive" });
  if (isPlayingToEnd()) return;
  const { performance } = state.renditions.expressive;
  const [from, until] = [-1, 1].map((side) =>
    quarterAt(performance, secondsAt(performance, note.quarter) + side * PREVIEW_S),
  );
  playPassage(state.score.notes.find((each) => each.quarter > from - TOLERANCE).quarter, until, note.quarter);
}

export const setLabel = (index) => edit(() => ({ label: Object.keys(LABELS)[index] }));
export const togglePhrase = () => edit((note) => ({ phrase: !startsPhrase(note) }));
export const toggleBreath = () => edit((note) => ({ breath: !note.breath }));
export const resetNote = () => edit(() => ({ label: null, breath: null, phrase: null }));

function describe({ part, quarter, pitch, label }) {
  const { score } = state;
  const spoken = `, ${score.parts[part - 1].name}, key ${pitch}, ${label ?? "no label"}`;
  return [`Bar ${barAt(score, quarter).number}`, html("span", { class: "screen-reader-only" }, spoken)];
}

function draw() {
  const { note } = state;
  $("note").classList.toggle("chosen", Boolean(note));
  $("note-name").replaceChildren(...(note ? describe(note) : ["Click a note"]));
  const updateButton = (button, enabled, pressed, pinned) => {
    button.disabled = !enabled;
    setPressed(button, pressed);
    button.classList.toggle("pinned", pinned != null);
  };
  for (const button of $("labels").children) {
    const own = note?.label === button.value;
    updateButton(button, note, own, own ? note.pinned.label : null);
  }
  updateButton($("phrase"), note, note && startsPhrase(note), note?.pinned.phrase);
  updateButton($("breath"), note?.label, note?.breath, note?.pinned.breath);
  $("reset-note").disabled = !note;
}

const KEY_ACTIONS = {
  ArrowRight: () => stepNote(1),
  ArrowLeft: () => stepNote(-1),
  ArrowDown: () => stepVertically(1),
  ArrowUp: () => stepVertically(-1),
  Enter: () => play(state.note?.quarter),
};
$("sheet").onkeydown = (event) => {
  if (!state.score || !KEY_ACTIONS[event.key] || event.altKey || event.metaKey) return;
  event.preventDefault();
  KEY_ACTIONS[event.key]();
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
$("reset-note").onclick = resetNote;
on("note score", draw);
draw();
