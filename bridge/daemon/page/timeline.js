// Convert between quarters and the seconds of a rendition's audio, which may hold only some bars and go round them.

import { clamp } from "./dom.js";
import { TOLERANCE, quarterAt, secondsAt } from "./time.js";

export const isWithin = ({ quarter: start, end }, quarter) => quarter > start - TOLERANCE && quarter < end - TOLERANCE;

/** Return the time at which a position is heard in the first round. */
export function audioSecondsAt({ performance }, quarter) {
  const { quarter: start, end, start_s } = performance.stretch;
  return start_s + secondsAt(performance, clamp(quarter, start, end)) - secondsAt(performance, start);
}

/** Return the position that is heard at a time. It stays within the last bar while the sound dies away. */
export function quarterHeardAt({ performance, choices }, time_s) {
  const { quarter: start, end, start_s, round_s } = performance.stretch;
  const played_s = Math.max(time_s - start_s, 0) % (choices.loop ? round_s : Infinity);
  return clamp(quarterAt(performance, secondsAt(performance, start) + played_s), start, end - 2 * TOLERANCE);
}

/** Return the rendition of the whole piece, played once. */
export function uncut(rendition, length) {
  const { performance, choices } = rendition;
  const stretch = { quarter: 0, end: length, start_s: 0, round_s: secondsAt(performance, length) };
  return {
    ...rendition,
    choices: { ...choices, bars: "all", movement: "all", loop: false },
    performance: { ...performance, stretch },
  };
}
