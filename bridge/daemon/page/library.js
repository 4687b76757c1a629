// The list of watched scores.

import { $, counted, html } from "./dom.js";
import { open, reload, shortened } from "./piece.js";
import { on, remembered, set, state } from "./store.js";
import { goTo } from "./views.js";

const MOST_LISTED = 300; // beyond this, one searches
const DOING = { waiting: "Waiting…", rendering: "Rendering…", finishing: "Finishing…" };

function folderName(folder) {
  const root = state.status.folders.find((each) => folder.startsWith(each)) ?? folder;
  return (root.split(/[\\/]/).at(-1) + folder.slice(root.length)).replaceAll(/[\\/]/g, " / ");
}

function remark(entry) {
  if (entry.state === "failed")
    return shortened(entry.error ?? "", entry)
      .replace(entry.name, "")
      .replace(/^[,:] /, "");
  return DOING[entry.state] ?? (entry.warnings.length ? counted(entry.warnings.length, "warning") : null);
}

function button(entry) {
  const { id, name } = entry;
  const click = () => {
    open(state.entries.find((each) => each.id === id));
    goTo("sheet");
  };
  const text = remark(entry);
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
    html("span", { class: "name" }, entry.twin ? name : name.replace(/\.[^.]+$/, "")),
    text && html("small", {}, text),
  );
}

function matching() {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = plain($("filter").value).split(/\s+/);
  return state.entries.filter((entry) =>
    words.every((word) => plain(`${folderName(entry.folder)} ${entry.name}`).includes(word)),
  );
}

function draw() {
  if (!state.entries) return;
  const [found, rows] = [matching(), []];
  const listed = found.slice(0, MOST_LISTED);
  for (const folder of [...new Set(listed.map((entry) => entry.folder))].sort()) {
    const own = listed.filter((entry) => entry.folder === folder);
    const stems = own.map((entry) => entry.name.replace(/\.[^.]+$/, ""));
    const hasTwin = (index) => stems.indexOf(stems[index]) !== stems.lastIndexOf(stems[index]);
    rows.push(
      html("h2", { title: folder }, folderName(folder)),
      ...own.map((entry, index) => button({ ...entry, twin: hasTwin(index) })),
    );
  }
  if (found.length > listed.length)
    rows.push(html("p", { class: "hint" }, `Search to see ${found.length - listed.length} more.`));
  if (!found.length)
    rows.push(html("p", { class: "hint" }, state.entries.length ? "No score has that name." : "No scores yet."));
  const focused = document.activeElement.dataset?.id;
  $("scores").replaceChildren(...rows);
  const stop = buttons().find((each) => each.dataset.id === (focused ?? state.entry?.id)) ?? buttons()[0];
  stop?.setAttribute("tabindex", 0);
  if (focused) stop?.focus({ preventScroll: true });
}

const buttons = () => [...$("scores").querySelectorAll("button")];

/** Keep the open score in step with the list, and open one if none is. */
function follow() {
  const { entries, entry } = state;
  const now = entries.find((each) => each.id === entry?.id);
  if (!now) {
    return open(
      entries.find((each) => each.id === remembered("score")) ??
        entries.find((each) => !each.error) ??
        entries[0] ??
        null,
    );
  }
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
on("entries", follow);
on("entries entry", draw);
