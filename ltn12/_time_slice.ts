import { ignore } from "../internal/error.ts";
import { after } from "../internal/timer.ts";

/** Milliseconds for which work that never waits may keep timers and I/O out. */
const SLICE_LENGTH = 100;

/** Lets timers and I/O run now and then, in a loop whose steps may never wait. */
export class TimeSlice {
  #start = performance.now();
  #resume = ignore;

  /** A pause, if one is due. */
  yieldIfUsedUp(): Promise<void> | undefined {
    if (performance.now() - this.#start < SLICE_LENGTH) return undefined;
    return new Promise((resolve) => {
      const cancel = after(0, () => this.#resume());
      this.#resume = () => {
        cancel();
        this.#start = performance.now();
        resolve();
      };
    });
  }

  /** Cuts a pause short. */
  resume(): void {
    this.#resume();
  }
}
