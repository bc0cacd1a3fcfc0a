/** What every call that may wait takes. */
export interface WaitOptions {
  /**
   * The most seconds that the whole call may take. `null` or a negative number
   * means no limit.
   */
  timeout?: number | null;
  /** Ends the call when it aborts. */
  signal?: AbortSignal;
}

export const WAIT_OPTIONS: readonly string[] = ["timeout", "signal"];
