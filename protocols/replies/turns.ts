import { ignore } from "../../internal/error.ts";
import { abortedBy } from "../../socket/model/_fail.ts";

/** Makes the overlapping calls of a session take turns, in the order they were made. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();
  #taken = 0;

  /** Whether a job is running or waiting. */
  get busy(): boolean {
    return this.#taken > 0;
  }

  /**
   * Runs `job` once all earlier ones have settled. If `signal` has aborted by then,
   * it rejects instead. A deadline around this frees the caller at once, but the
   * turn still lasts until the job has tidied up.
   */
  take<T>(job: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    this.#taken++;
    const result = this.#last.then(async () => {
      try {
        if (signal?.aborted) throw abortedBy(signal);
        return await job();
      } finally {
        this.#taken--;
      }
    });
    this.#last = result.then(ignore, ignore);
    return result;
  }
}
