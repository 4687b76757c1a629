// Telling and asking the user.

import { $ } from "./dom.js";

const SHOWN_MS = 7000; // long enough to read a file's name and a cause
let timer;

export function tell(text, bad = false) {
  $("toast").textContent = text;
  $("toast").classList.toggle("bad", bad);
  clearTimeout(timer);
  timer = setTimeout(() => ($("toast").textContent = ""), bad ? SHOWN_MS : SHOWN_MS / 2);
}

export const complain = (error) => tell(error.message, true);

/** An action whose failure is shown. */
export const attempt =
  (action) =>
  async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      complain(error);
    }
  };

/** Resolves to null on Cancel; else to true, or, if a `text` to start from is given, to what was typed. */
export function ask(question, verb, text = null) {
  const dialog = $("question");
  $("question-text").textContent = question;
  $("yes").textContent = verb;
  Object.assign($("answer"), { hidden: text === null, required: text !== null, value: text ?? "" });
  dialog.returnValue = "";
  dialog.showModal();
  $("answer").select();
  return new Promise((resolve) => {
    const answer = () => (text === null ? true : $("answer").value.trim());
    dialog.addEventListener("close", () => resolve(dialog.returnValue ? answer() : null), { once: true });
  });
}
