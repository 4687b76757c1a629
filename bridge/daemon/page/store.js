// What the parts of the page share. Each part draws itself when the fields that it shows change.

export const state = {
  connection: "up", // or "down", or "locked" for a wrong token
  status: null,
  entries: null, // the watched scores
  entry: null, // the open one of them
  score: null,
  renditions: null, // of the open score: {literal, expressive}, each {id, choices, performance}
  failure: null, // why the open score could not be read
  engraving: "busy", // or "done", or the Error that stopped it
  drawn: null, // a new object each time that a page of the score is drawn
  choices: {}, // style, amount, and intention or trajectory, where they differ from the score's settings
  sketch: null, // while a path is being drawn: {points, pen}
  heard: "expressive",
  playing: "stopped", // or "starting" or "playing"
  quarter: 0,
  note: null, // the chosen one of score.notes
  accompanist: { state: "off", unavailable: null },
  morpher: null,
};

const listeners = [];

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

/** `fresh`, unless it says the same as `old`: a poll that finds no news then redraws nothing. */
export const news = (old, fresh) => (JSON.stringify(old) === JSON.stringify(fresh) ? old : fresh);

/** One run of `task` at a time. Calls that come meanwhile share one more run, so the last wish is always met. */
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

/** A preference of this browser. Private windows may refuse to keep it. */
export function remembered(name, value) {
  try {
    if (value !== undefined) localStorage.setItem(name, value);
    return localStorage.getItem(name);
  } catch {
    return value ?? null;
  }
}
