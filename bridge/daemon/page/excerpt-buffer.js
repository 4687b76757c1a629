// Buffer one rendition's audio around the playback position, fetching it in excerpts that join without a gap.

import { download, scorePath } from "./api.js";

export const RATE = 48000;
const FIRST_EXCERPT_S = 0.5; // short, for a quick start; each later excerpt is twice as long as the last
const MAX_EXCERPT_S = 2; // kept short, since other requests wait while the daemon synthesises an excerpt
const KEPT_BEHIND_S = 2;

export class ExcerptBuffer {
  excerpts = []; // {from_s, buffer}, without gaps
  finished = false;
  #length_s = FIRST_EXCERPT_S;
  #fetching = null;

  constructor(context, rendition, from_s) {
    Object.assign(this, { context, rendition, end_s: Math.round(Math.max(from_s, 0) * RATE) / RATE });
  }

  /** Return whether this time is buffered, or within one excerpt of the buffer's end. */
  reaches(time_s) {
    return time_s >= (this.excerpts[0]?.from_s ?? this.end_s) - 1 / RATE && time_s <= this.end_s + MAX_EXCERPT_S;
  }

  has(time_s) {
    return this.finished || this.end_s > time_s;
  }

  discardBefore(before_s) {
    this.excerpts = this.excerpts.filter(({ from_s, buffer }) => from_s + buffer.duration > before_s - KEPT_BEHIND_S);
  }

  /** Fetch the next excerpt, unless that is under way. */
  extend() {
    return (this.#fetching ??= this.#fetch().finally(() => (this.#fetching = null)));
  }

  async #fetch() {
    const { id, choices, path = scorePath(id, "audio") } = this.rendition;
    const response = await download(path, {
      ...choices,
      from_s: this.end_s,
      length_s: this.#length_s,
    });
    const samples = new Int16Array(await response.arrayBuffer(), WAV_HEADER_BYTES);
    const frames = samples.length / 2;
    this.finished = frames < this.#length_s * RATE;
    this.#length_s = Math.min(2 * this.#length_s, MAX_EXCERPT_S);
    if (frames) this.excerpts.push({ from_s: this.end_s, buffer: stereo(this.context, samples) });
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
