// A tape, sounding: its excerpts are laid end to end on the audio clock.

import { RATE } from "./tape.js";

export const SOON_S = 0.04; // the audio thread needs this much notice
const FADE_S = 0.03;

export class Voice {
  #origin_s; // on the audio clock, when the tape's time 0 would have been
  #from_s;
  #laid_s;

  constructor(tape, from_s) {
    const { context } = (this.tape = tape);
    this.gain = new GainNode(context, { gain: 0 });
    this.gain.connect(context.destination);
    this.gain.gain.setValueAtTime(0, context.currentTime + SOON_S / 2);
    this.gain.gain.linearRampToValueAtTime(1, context.currentTime + SOON_S + (from_s ? FADE_S / 2 : 0));
    this.#from_s = this.#laid_s = Math.round(from_s * RATE) / RATE;
    this.#origin_s = -Infinity;
    this.lay();
  }

  /** Where on the tape it stands. It waits at the end of what has come, if the daemon falls behind. */
  get time_s() {
    return Math.max(Math.min(this.tape.context.currentTime - this.#origin_s, this.#laid_s), this.#from_s);
  }

  get spent() {
    return this.tape.finished && this.time_s >= this.tape.end_s - 1 / RATE;
  }

  lay() {
    const { context, pieces } = this.tape;
    for (const { from_s, buffer } of pieces) {
      if (from_s + buffer.duration <= this.#laid_s + 0.5 / RATE) continue;
      if (this.#origin_s + this.#laid_s < context.currentTime) {
        this.#origin_s = Math.round((context.currentTime + SOON_S - this.#laid_s) * RATE) / RATE;
        this.#from_s = this.#laid_s;
      }
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(this.gain);
      source.start(this.#origin_s + this.#laid_s, Math.max(this.#laid_s - from_s, 0));
      this.#laid_s = from_s + buffer.duration;
    }
  }

  fadeOut() {
    this.gain.gain.setTargetAtTime(0, this.tape.context.currentTime + SOON_S - FADE_S / 2, FADE_S / 3);
    setTimeout(() => this.gain.disconnect(), 10_000 * FADE_S);
  }
}
