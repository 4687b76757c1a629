// Which third of the page a narrow screen shows, the theme, and the states that cover the whole page.

import { $, press } from "./dom.js";
import { on, remembered, state } from "./store.js";

export function showView(view) {
  document.body.dataset.view = view;
  for (const tab of $("tabs").children) press(tab, tab.dataset.view === view);
}

/** Move the keyboard to an element, wherever it is. */
export function goTo(id) {
  showView({ filter: "scores", sheet: "music" }[id] ?? "steer");
  $(id).focus();
}

const root = document.documentElement.dataset;
root.theme = remembered("theme") ?? "system";
$("theme").onclick = () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.theme === "system" ? system : root.theme) === "dark" ? "light" : "dark";
  root.theme = remembered("theme", next === system ? "system" : next);
};

for (const tab of $("tabs").children) tab.onclick = () => showView(tab.dataset.view);
showView("music");

on("connection", () => {
  $("offline").hidden = state.connection !== "down";
  $("locked").hidden = state.connection !== "locked";
  $("app").hidden = state.connection === "locked";
});
