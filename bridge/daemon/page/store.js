// The state that the page's modules share. Each module redraws when the fields that it listens to change.

export const state = {
  connection: "up", // or "down", or "locked" for a wrong token
  status: null,
  entries: null, // the watched scores
  entry: null, // the entry of the open score
  score: null,
  renditions: null, // of the open score: {literal, expressive}, each {id, choices, performance}
  failure: null, // why the open score could not be read
  engraving: "busy", // or "done", or the Error that stopped it
  drawn: null, // a new object each time that a page of the score is drawn: {isNewView}
  choices: {}, // those of choices.js, where they differ from the score's settings
  view: {}, // of the open score: {parts, hidesEmpty, marks, curves, asWritten}, where the user has set them
  practising: false, // the Practice panel is open
  selection: null, // while bars are being chosen: the written bars {anchor, free}, and {byTaps}
  countingIn: false,
  sketch: null, // while a path is being drawn: {points, pen}
  heard: "expressive", // or "literal": the rendition that is played
  playing: "stopped", // or "starting" or "playing"
  quarter: 0,
  note: null, // the selected item of score.notes
  accompanist: { state: "off", unavailable: null },
  devices: null, // those that are present, and those that are chosen
  take: null, // the take that is shown, with its review once that is ready
  listening: false, // to that take
  morpher: null,
};

const listeners = [];

/** Call `listener` whenever one of the space-separated `fields` changes. */
export function on(fields, listener) {
  listeners.push({ fields: fields.split(" "), listener });
}

export function set(changes) {
  const changed = Object.keys(changes).filter((field) => state[field] !== changes[field]);
  Object.assign(state, changes);
  for (const { fields, listener } of listeners) {
    if (fields.some((field) => changed.includes(field))) listener();
  }
}

/** Return `old` if `fresh` has the same content, so that a poll which finds no change redraws nothing. */
export const keepIfEqual = (old, fresh) => (JSON.stringify(old) === JSON.stringify(fresh) ? old : fresh);

/** Wrap `task` so that it runs once at a time. Calls made during a run share one further run. */
export function coalesced(task) {
  let running = Promise.resolve();
  let next = null;
  return () => {
    next ??= running
      .catch(() => {})
      .then(() => {
        next = null;
        return task();
      });
    return (running = next);
  };
}

/** Return a value from storage, storing `value` first if given. Private windows may refuse to store it. */
function stored(storage, name, value) {
  try {
    if (value !== undefined) window[storage].setItem(name, value);
    return window[storage].getItem(name);
  } catch {
    return value ?? null;
  }
}

export const preference = (name, value) => stored("localStorage", name, value);
/** The same for this window alone. It survives a reload. */
export const windowPreference = (name, value) => stored("sessionStorage", name, value);

export function storedObject(name, value) {
  try {
    return { ...JSON.parse(preference(name, JSON.stringify(value))) };
  } catch {
    return {};
  }
}
