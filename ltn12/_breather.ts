import { ignore } from "../internal/error.ts";
import { after } from "../internal/timer.ts";

/** Milliseconds for which work that never waits may keep timers and I/O out. */
const LONGEST_TURN = 100;

/** Lets timers and I/O run now and then, in a loop whose steps may never wait. */
export class Breather {
  #turnStart = performance.now();
  #end = ignore;

  /** A pause, if one is due. */
  breathe(): Promise<void> | undefined {
    if (performance.now() - this.#turnStart < LONGEST_TURN) return undefined;
    return new Promise((resolve) => {
      const cancel = after(0, () => this.#end());
      this.#end = () => {
        cancel();
        this.#turnStart = performance.now();
        resolve();
      };
    });
  }

  /** Cuts a pause short. */
  stop(): void {
    this.#end();
  }
}
