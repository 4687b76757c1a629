// Brief messages and the question dialog.

import { $ } from "./dom.js";
import { withoutPaths } from "./paths.js";

const SHOWN_MS = 7000; // long enough to read a file's name and a cause
let timer;

export function showMessage(text, isError = false) {
  $("toast").textContent = withoutPaths(text);
  $("toast").classList.toggle("bad", isError);
  clearTimeout(timer);
  timer = setTimeout(() => ($("toast").textContent = ""), isError ? SHOWN_MS : SHOWN_MS / 2);
}

export const showError = (error) => showMessage(error.message, true);

/** Wrap an action so that any error is shown to the user. */
export const withErrorMessage =
  (action) =>
  async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      showError(error);
    }
  };

/** Ask a question. Resolve to null on Cancel, and otherwise to true or, if `text` is given, to the edited text. */
export function ask(question, buttonText, text = null) {
  const dialog = $("question");
  $("question-text").textContent = question;
  $("yes").textContent = buttonText;
  Object.assign($("answer"), { hidden: text === null, required: text !== null, value: text ?? "" });
  dialog.returnValue = "";
  dialog.showModal();
  $("answer").select();
  return new Promise((resolve) => {
    const answer = () => (text === null ? true : $("answer").value.trim());
    dialog.addEventListener("close", () => resolve(dialog.returnValue ? answer() : null), { once: true });
  });
}
