// The sound of one rendition around one place, fetched in excerpts that join to the sample.

import { download, scorePath } from "./api.js";

export const RATE = 48000;
const FIRST_S = 0.5; // short, for a quick start; each excerpt is then twice the last
const LONGEST_S = 2; // other requests wait while one is rendered
const KEPT_BEHIND_S = 2;

export class Tape {
  pieces = []; // {from_s, buffer}, without gaps
  finished = false;
  #length_s = FIRST_S;
  #fetching = null;

  constructor(context, rendition, from_s) {
    Object.assign(this, { context, rendition, end_s: Math.round(Math.max(from_s, 0) * RATE) / RATE });
  }

  /** Whether this time is on the tape, or about to be. */
  reaches(time_s) {
    return time_s >= (this.pieces[0]?.from_s ?? this.end_s) - 1 / RATE && time_s <= this.end_s + LONGEST_S;
  }

  has(time_s) {
    return this.finished || this.end_s > time_s;
  }

  forget(before_s) {
    this.pieces = this.pieces.filter(({ from_s, buffer }) => from_s + buffer.duration > before_s - KEPT_BEHIND_S);
  }

  /** Fetch the next excerpt, unless that is under way. */
  extend() {
    return (this.#fetching ??= this.#fetch().finally(() => (this.#fetching = null)));
  }

  async #fetch() {
    const { id, choices } = this.rendition;
    const response = await download(scorePath(id, "audio"), {
      ...choices,
      from_s: this.end_s,
      length_s: this.#length_s,
    });
    const samples = new Int16Array(await response.arrayBuffer(), WAV_HEADER_BYTES);
    const frames = samples.length / 2;
    this.finished = frames < this.#length_s * RATE;
    this.#length_s = Math.min(2 * this.#length_s, LONGEST_S);
    if (frames) this.pieces.push({ from_s: this.end_s, buffer: stereo(this.context, samples) });
    this.end_s += frames / RATE;
  }
}

const WAV_HEADER_BYTES = 44;

function stereo(context, samples) {
  const buffer = context.createBuffer(2, samples.length / 2, RATE);
  for (const side of [0, 1]) {
    const channel = buffer.getChannelData(side);
    for (let frame = 0; frame < channel.length; frame++) channel[frame] = samples[2 * frame + side] / 32768;
  }
  return buffer;
}
