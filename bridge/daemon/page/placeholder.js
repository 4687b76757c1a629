// The message or spinner that is shown while there is no engraved score.

import { $, html } from "./dom.js";
import { withoutPaths } from "./paths.js";
import { on, state } from "./store.js";

const busy = (text) => [html("div", { class: "spinner" }), html("p", {}, text)];
const notice = (title, ...text) => [html("h2", {}, title), html("p", {}, ...text)];

function content() {
  const { status, entries, entry, score, failure, engraving } = state;
  if (!entries) return busy("Connecting to Espressivo…");
  if (!status.folders.length) {
    return notice(
      "No folder is watched",
      "Run ",
      html("code", {}, "espressivo watch FOLDER"),
      " to see your scores here.",
    );
  }
  if (!entries.length)
    return notice("No scores yet", `Save or export one into ${status.folders.join(" or ")}, and it will appear here.`);
  if (!score && failure) return notice("This score cannot be read", withoutPaths(failure));
  if (!score) return busy("Reading the score…");
  if (engraving instanceof Error) return notice("The notation cannot be shown", engraving.message);
  return engraving === "busy" ? busy("Engraving… You can play meanwhile.") : [];
}

function draw() {
  $("sheet-state").replaceChildren(...content());
  $("sheet-state").hidden = !$("sheet-state").firstChild;
}

on("entries entry score failure engraving", draw);
draw();
