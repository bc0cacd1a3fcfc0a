import { ignore } from "./error.ts";
import { after } from "./timer.ts";

/**
 * One timer for many deadlines. Setting and clearing a timer for each call can
 * cost more than the call, so one that finishes in time leaves the alarm set.
 * When it rings, its owner must set it again for each deadline that is still
 * ahead. It doesn't keep the process alive.
 */
export class Alarm {
  readonly #ring: (now: number) => void;
  #due = Infinity;
  #cancel = ignore;

  constructor(ring: (now: number) => void) {
    this.#ring = ring;
  }

  /** Makes it ring no later than this value of `performance.now()`. */
  set(due: number): void {
    if (due >= this.#due) return;
    this.#cancel();
    this.#due = due;
    this.#cancel = after(Math.max(due - performance.now(), 0) / 1000, () => {
      this.#due = Infinity;
      this.#ring(performance.now());
    }, { keepAlive: false });
  }

  clear(): void {
    this.#cancel();
    this.#due = Infinity;
  }
}
