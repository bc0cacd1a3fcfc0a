import type { Selectable } from "./selectable.ts";

/**
 * A set of handlers. They may be async, and run side by side, but one is not
 * called again before it has finished. A handler is called for as long as its
 * socket is ready, and is cleared when the socket is closed.
 */
export interface Loop {
  /**
   * Runs the handlers, until `stop` is called or none is left. It fails if there
   * is none to begin with, and with the first error that a handler throws.
   */
  start(options?: { signal?: AbortSignal }): Promise<void>;
  /** Makes `start` resolve. Handlers that are running finish, and all stay set for the next `start`. */
  stop(): void;
  /** Sets the one handler for when a receive or accept would not wait. Without a handler, clears it. */
  receive<T extends Selectable>(
    selectable: T,
    handler?: ((selectable: T) => unknown) | null,
  ): void;
  /** Sets the one handler for when no send is pending. Without a handler, clears it. */
  send<T extends Selectable>(
    selectable: T,
    handler?: ((selectable: T) => unknown) | null,
  ): void;
  /** Calls a handler once, some seconds from now. Returns the function that cancels it. */
  delay(seconds: number, handler: () => unknown): () => void;
}
