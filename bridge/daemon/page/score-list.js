// The list of watched scores.

import { get } from "./api.js";
import { $, pluralise, html } from "./dom.js";
import { open, reload } from "./open-score.js";
import { withoutPaths } from "./paths.js";
import { on, preference, set, state, windowPreference } from "./store.js";
import { focusOn } from "./views.js";

const MAX_LISTED = 300; // the user finds any others by searching
const PROGRESS_TEXT = { waiting: "Waiting…", rendering: "Rendering…", finishing: "Finishing…" };

function folderName(folder) {
  const root = state.status.folders.find((each) => folder.startsWith(each)) ?? folder;
  return (root.split(/[\\/]/).at(-1) + folder.slice(root.length)).replaceAll(/[\\/]/g, " / ");
}

function statusText(entry) {
  if (entry.state === "failed")
    return withoutPaths(entry.error ?? "")
      .replace(entry.name, "")
      .replace(/^[,:] /, "");
  return PROGRESS_TEXT[entry.state] ?? (entry.warnings.length ? pluralise(entry.warnings.length, "warning") : null);
}

function button(entry) {
  const { id, name } = entry;
  const click = () => {
    open(state.entries.find((each) => each.id === id));
    focusOn("sheet");
  };
  const text = statusText(entry);
  return html(
    "button",
    {
      class: "entry",
      "data-id": id,
      "data-state": entry.state,
      "aria-current": id === state.entry?.id,
      title: name,
      tabindex: -1,
      click,
    },
    html("span", { class: "name" }, entry.showExtension ? name : name.replace(/\.[^.]+$/, "")),
    text && html("small", {}, text),
  );
}

function matching() {
  const normalised = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = normalised($("filter").value).split(/\s+/);
  return state.entries.filter((entry) =>
    words.every((word) => normalised(`${folderName(entry.folder)} ${entry.name}`).includes(word)),
  );
}

function draw() {
  if (!state.entries) return;
  const [found, rows] = [matching(), []];
  const listed = found.slice(0, MAX_LISTED);
  for (const folder of [...new Set(listed.map((entry) => entry.folder))].sort()) {
    const inFolder = listed.filter((entry) => entry.folder === folder);
    const stems = inFolder.map((entry) => entry.name.replace(/\.[^.]+$/, ""));
    const sharesStem = (index) => stems.indexOf(stems[index]) !== stems.lastIndexOf(stems[index]);
    rows.push(
      html("h2", { title: folder }, folderName(folder)),
      ...inFolder.map((entry, index) => button({ ...entry, showExtension: sharesStem(index) })),
    );
  }
  if (found.length > listed.length)
    rows.push(html("p", { class: "hint" }, `Search to see ${found.length - listed.length} more.`));
  if (!found.length)
    rows.push(html("p", { class: "hint" }, state.entries.length ? "No score has that name." : "No scores yet."));
  const focused = document.activeElement.dataset?.id;
  $("scores").replaceChildren(...rows);
  const tabStop = buttons().find((each) => each.dataset.id === (focused ?? state.entry?.id)) ?? buttons()[0];
  tabStop?.setAttribute("tabindex", 0);
  if (focused) tabStop?.focus({ preventScroll: true });
}

const buttons = () => [...$("scores").querySelectorAll("button")];

/** Open the score that this window had before a reload, or else the accompanist's, or else the last one opened. */
async function openAnother() {
  const accompanied = (await get("/accompanist").catch(() => ({}))).score;
  const { entries, entry } = state;
  const withId = (id) => entries.find((each) => each.id === id);
  if (withId(entry?.id)) return;
  const known = [windowPreference("score"), accompanied, preference("score")].map(withId).find(Boolean);
  open(known ?? entries.find((each) => !each.error) ?? entries[0] ?? null);
}

/** Update the open score from the list. If none is open, or it has gone, open another. */
function syncOpenScore() {
  const { entries, entry } = state;
  const now = entries.find((each) => each.id === entry?.id);
  if (!now) return openAnother();
  if (JSON.stringify(now) === JSON.stringify(entry)) return;
  set({ entry: now });
  if (now.revision !== entry.revision || now.error !== entry.error || state.failure) reload();
}

$("library").onkeydown = (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Enter" && event.target === $("filter")) buttons()[0]?.click();
  else if (step) (buttons()[buttons().indexOf(event.target) + step] ?? (step < 0 ? $("filter") : null))?.focus();
  else return;
  event.preventDefault();
};
$("filter").oninput = draw;
on("entries", syncOpenScore);
on("entries entry", draw);
