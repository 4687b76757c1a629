// The Files menu. A file is made anew if the page's choices differ from those with which it was rendered.

import { download, get, post, remove, scorePath } from "./api.js";
import { $, html, saveBlob, setOptions, setText } from "./dom.js";
import { closeMenu } from "./menus.js";
import { withErrorMessage } from "./messages.js";
import { summary } from "./practice.js";
import { on, state } from "./store.js";

const POLL_MS = 300;
const ALWAYS_OFFERED = ["expressive.mid", "expressive.mp3"];
const PRACTICE_TRACKS = "practice-tracks.zip";
const TITLES = [
  [/^expressive\.mid$/, "MIDI"],
  [/^expressive\.(\w+)$/, "Audio"],
  [/^expressive\.\d+-?(.*)\.\w+$/, "$1 alone"],
  [/^practice\.\d+-?(.*)\.\w+$/, "$1 in front"],
  [/^minus\.\d+-?(.*)\.\w+$/, "Without $1"],
  [/^annotated\.mscz$/, "Annotated score for MuseScore"],
  [/^annotated\..*/, "Annotated score"],
  [/^notes\.csv$/, "Table of notes"],
  [/^plot\.png$/, "Plot"],
  [/^practice-tracks\.zip$/, "All tracks, in a ZIP file"],
];
let current = null; // the download that the notice shows: {id}, where the id is missing until the daemon answers

const downloadPath = (...segments) => `/downloads/${segments.map(encodeURIComponent).join("/")}`;
const stemOf = ({ name, files }) =>
  files.find((each) => each.endsWith(".expressive.mid"))?.slice(0, -".expressive.mid".length) ??
  name.replace(/\.[^.]+$/, "");

/** Return the practice controls that a file will follow, so that an excerpt or another key is no surprise. */
function inBrackets() {
  const controls = state.score ? summary(["loop"]) : [];
  return controls.length ? ` (${controls.join(", ")})` : "";
}

function titleOf(output) {
  const [pattern, title] = TITLES.find(([each]) => each.test(output)) ?? [];
  return pattern ? output.replace(pattern, title).replaceAll("-", " ") : output;
}

function dismiss() {
  if (current?.id) remove(downloadPath(current.id)).catch(() => {});
  current = null;
  $("download").hidden = true;
}

function showNotice(text, isReady) {
  $("download").hidden = false;
  $("download").dataset.state = isReady ? "ready" : "making";
  setText($("download-state"), text);
  setText($("dismiss-download"), isReady ? "Close" : "Cancel");
  $("tracks").hidden = $("save-track").hidden = !isReady;
}

/** Have the daemon make an output, and resolve to its download. Resolve to null if the user cancels it. */
async function made(entry, output, description, choices) {
  dismiss();
  const mine = (current = {});
  showNotice(`Making ${description}…`, false);
  try {
    let progress = await post(scorePath(entry.id, "downloads"), { ...choices, output });
    mine.id = progress.id;
    if (current !== mine) await remove(downloadPath(mine.id));
    while (current === mine && progress.state === "making") {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      progress = await get(downloadPath(mine.id));
    }
    if (progress.error) throw new Error(progress.error);
    return current === mine ? progress : null;
  } catch (error) {
    if (current !== mine) return null;
    dismiss();
    throw error;
  }
}

const save = async (path, name) => saveBlob(await (await download(path)).blob(), name);

const saveOutput = withErrorMessage(async (output) => {
  closeMenu();
  const { entry, choices } = state;
  const name = `${stemOf(entry)}.${output}`;
  const isCurrent = entry.state === "failed" || (entry.state === "ready" && !Object.keys(choices).length);
  if (isCurrent && entry.files.includes(name)) return save(scorePath(entry.id, "files", name), name);
  const ready = await made(entry, output, name, choices);
  if (!ready) return;
  await save(downloadPath(ready.id, ready.files[0]), name);
  if (current?.id === ready.id) dismiss();
});

const makePracticeTracks = withErrorMessage(async () => {
  closeMenu();
  const { entry, score, choices } = state;
  const description = `the practice tracks of ${score.title}${inBrackets()}`;
  const ready = await made(entry, PRACTICE_TRACKS, description, { ...choices, mute: [], only: [] });
  if (!ready) return;
  const stemLength = ready.files[0].length - PRACTICE_TRACKS.length;
  setOptions(
    $("tracks"),
    ready.files.map((name) => [name, titleOf(name.slice(stemLength))]),
  );
  showNotice(`Ready: ${description}.`, true);
});

const entryButton = (title, detail, click) =>
  html("button", { class: "quiet", click }, html("span", {}, title), html("small", {}, detail));

let drawnKey;
function draw() {
  const { entry, score } = state;
  const stem = entry && stemOf(entry);
  const stored = (entry?.files ?? []).map((name) => name.slice(stem.length + 1));
  const outputs = [...new Set([...ALWAYS_OFFERED, ...stored])];
  const hasParts = score && (score.parts.length > 1 || state.renditions?.expressive.performance.parts.length > 1);
  $("files-hint").hidden = !(Object.keys(state.choices).length || inBrackets());
  setText($("files-hint"), `Made with your choices${inBrackets()}.`);
  if (drawnKey === (drawnKey = JSON.stringify([stem, outputs, hasParts]))) return;
  $("file-list").replaceChildren(
    ...outputs.map((output) => entryButton(titleOf(output), `${stem}.${output}`, () => saveOutput(output))),
    ...(hasParts ? [entryButton("Practice tracks", "Each part in front, and left out", makePracticeTracks)] : []),
  );
}

$("dismiss-download").onclick = dismiss;
$("save-track").onclick = withErrorMessage(() => save(downloadPath(current.id, $("tracks").value), $("tracks").value));
on("entry renditions choices", draw);
