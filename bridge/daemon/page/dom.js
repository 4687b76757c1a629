// DOM helpers. Strings always become text nodes, so nothing in this page is ever parsed as HTML.

export const $ = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.filter((child) => child != null));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Set an element's text only if it differs, so that a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const setPressed = (button, pressed) => button.setAttribute("aria-pressed", Boolean(pressed));

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const nearest = (items, distance) =>
  items.reduce((best, each) => (distance(each) < distance(best) ? each : best), items[0]);

export const pluralise = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Fill a select from [value, text] pairs. Unchanged options are not rebuilt, so an open list stays open. */
export function setOptions(select, pairs, value = select.value) {
  if (JSON.stringify([...select.options].map((each) => [each.value, each.textContent])) !== JSON.stringify(pairs)) {
    select.replaceChildren(...pairs.map(([each, text]) => html("option", { value: each }, text)));
  }
  select.value = pairs.some(([each]) => each === value) ? value : pairs[0]?.[0];
}

/** Call `move` for a press on the element and for each move until its release. */
export function onDrag(element, move, end = () => {}) {
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    move(event, true);
  });
  element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && move(event, false));
  element.addEventListener("lostpointercapture", end);
}

/** Have the browser save a file. */
export function saveBlob(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
