// The open score's heading, and its errors and warnings.

import { $, html, pluralise, setText } from "./dom.js";
import { withoutPaths } from "./paths.js";
import { on, state } from "./store.js";

const MAX_NAMED_PARTS = 4;

function drawHeading() {
  const { entry, score } = state;
  document.body.classList.toggle("has-entry", Boolean(entry));
  document.body.classList.toggle("has-score", Boolean(score));
  const title = score?.title ?? entry?.name ?? "";
  document.title = title ? `${title} · Espressivo` : "Espressivo";
  setText($("title"), title);
  const names = score?.parts.map((part) => part.name) ?? [];
  const parts = names.length > MAX_NAMED_PARTS ? pluralise(names.length, "part") : names.join(", ");
  const details = score ? [score.collection, entry.name, parts, pluralise(score.phrases.length, "phrase")] : [];
  setText($("subtitle"), details.filter(Boolean).join("  ·  "));
}

function drawNotices() {
  const { entry, score } = state;
  const failure = score && (state.failure ?? entry.error);
  $("failure").hidden = !failure;
  setText($("failure"), failure ? withoutPaths(failure) : "");
  const warnings = score ? [...new Set([...score.warnings, ...entry.warnings].map(withoutPaths))] : [];
  $("warnings").hidden = !warnings.length;
  setText($("warnings").firstElementChild, pluralise(warnings.length, "warning"));
  $("warnings").lastElementChild.replaceChildren(...warnings.map((warning) => html("li", {}, warning)));
}

on("entry score", drawHeading);
on("entry score failure", drawNotices);
