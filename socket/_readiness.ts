// What `select` and the loop need to know of a socket.

export type Direction = "read" | "write";

/** The key of the {@linkcode Pollable} method, which is no part of the public API. */
export const READINESS: unique symbol = Symbol("readiness");

/** One direction of a socket. */
export interface Readiness {
  /** Whether the next call would get somewhere, or fail, without waiting. */
  readonly ready: boolean;
  /**
   * Starts whatever I/O finds that out, and calls `listener` when `ready` may have
   * changed. Returns the function that stops the watch.
   */
  watch(listener: () => void): () => void;
}

export interface Pollable {
  readonly closed: boolean;
  [READINESS](direction: Direction): Readiness;
}

export function isPollable(value: unknown): value is Pollable {
  return typeof (value as Pollable | undefined)?.[READINESS] === "function";
}

/** The listeners of one {@linkcode Readiness}. */
export class Watchers {
  #listeners: Set<() => void> | undefined;

  get any(): boolean {
    return this.#listeners !== undefined && this.#listeners.size > 0;
  }

  /** `onChange` runs when the watch starts and when it stops. */
  add(listener: () => void, onChange?: () => void): () => void {
    const listeners = this.#listeners ??= new Set();
    // The same function may watch twice.
    const entry = () => listener();
    listeners.add(entry);
    onChange?.();
    return () => {
      if (listeners.delete(entry)) onChange?.();
    };
  }

  notify(): void {
    if (this.any) { for (const listener of [...this.#listeners!]) listener(); }
  }
}
