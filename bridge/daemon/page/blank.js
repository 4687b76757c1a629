// What stands in the score's place while there is none to show.

import { $, html } from "./dom.js";
import { shortened } from "./piece.js";
import { on, state } from "./store.js";

const busy = (text) => [html("div", { class: "spinner" }), html("p", {}, text)];
const notice = (title, ...text) => [html("h2", {}, title), html("p", {}, ...text)];

function content() {
  const { status, entries, entry, score, failure, engraving } = state;
  if (!entries) return busy("Asking the daemon…");
  if (!status.folders.length) {
    return notice(
      "No folder is watched",
      "Start the daemon with ",
      html("code", {}, "espressivo watch FOLDER"),
      " to see your scores here.",
    );
  }
  if (!entry)
    return notice("No scores yet", `Save or export one into ${status.folders.join(" or ")}, and it will appear here.`);
  if (!score && failure) return notice("This score cannot be read", shortened(failure, entry));
  if (!score) return busy("Reading the score…");
  if (engraving instanceof Error) return notice("The notation cannot be shown", shortened(engraving.message, entry));
  return engraving === "busy" ? busy("Engraving… You can play meanwhile.") : [];
}

function draw() {
  $("sheet-state").replaceChildren(...content());
  $("sheet-state").hidden = !$("sheet-state").firstChild;
}

on("entries entry score failure engraving", draw);
draw();
