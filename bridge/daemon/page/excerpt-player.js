// Play an ExcerptBuffer by scheduling its excerpts end to end on the audio clock.

import { RATE } from "./excerpt-buffer.js";

export const LEAD_TIME_S = 0.04; // the audio thread needs this much notice
const FADE_S = 0.03;

export class ExcerptPlayer {
  #origin_s; // the time on the audio clock that corresponds to the start of the piece
  #from_s;
  #scheduledUntil_s;

  /** Start at once, or else exactly at the time `at_s` on the audio clock. */
  constructor(audio, from_s, at_s) {
    const { context } = (this.audio = audio);
    const start_s = at_s ?? context.currentTime + LEAD_TIME_S;
    this.gain = new GainNode(context, { gain: 0 });
    this.gain.connect(context.destination);
    this.gain.gain.setValueAtTime(0, start_s - LEAD_TIME_S / 2);
    this.gain.gain.linearRampToValueAtTime(1, start_s + (from_s ? FADE_S / 2 : 0));
    this.#from_s = this.#scheduledUntil_s = Math.round(from_s * RATE) / RATE;
    this.#origin_s = at_s === undefined ? -Infinity : Math.round((at_s - from_s) * RATE) / RATE;
    this.schedule();
  }

  /** The position in the piece. If the daemon falls behind, it waits at the end of the scheduled audio. */
  get time_s() {
    return Math.max(Math.min(this.audio.context.currentTime - this.#origin_s, this.#scheduledUntil_s), this.#from_s);
  }

  get ended() {
    return this.audio.finished && this.time_s >= this.audio.end_s - 1 / RATE;
  }

  schedule() {
    const { context, excerpts } = this.audio;
    for (const { from_s, buffer } of excerpts) {
      if (from_s + buffer.duration <= this.#scheduledUntil_s + 0.5 / RATE) continue;
      if (this.#origin_s + this.#scheduledUntil_s < context.currentTime) {
        this.#origin_s = Math.round((context.currentTime + LEAD_TIME_S - this.#scheduledUntil_s) * RATE) / RATE;
        this.#from_s = this.#scheduledUntil_s;
      }
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(this.gain);
      source.start(this.#origin_s + this.#scheduledUntil_s, Math.max(this.#scheduledUntil_s - from_s, 0));
      this.#scheduledUntil_s = from_s + buffer.duration;
    }
  }

  fadeOut() {
    this.gain.gain.setTargetAtTime(0, this.audio.context.currentTime + LEAD_TIME_S - FADE_S / 2, FADE_S / 3);
    setTimeout(() => this.gain.disconnect(), 10_000 * FADE_S);
  }
}
