// What can end a waiting call from outside: an AbortSignal, or a signal of the process.
import { wrongType } from "../../internal/check.ts";
import { IndexedSet, type Member } from "../../internal/indexed_set.ts";
import type { SocketError } from "../model/error.ts";

type Listener = () => void;

// A thousand calls that share a signal are one listener to it, not a thousand.
const listeners = new WeakMap<AbortSignal, Set<Listener>>();

function dispatch(this: AbortSignal): void {
  for (const listener of [...listeners.get(this)!]) listener();
}

/** Calls `listener` when the signal aborts. Returns the function that undoes this. */
export function onAbort(signal: AbortSignal, listener: Listener): () => void {
  let set = listeners.get(signal);
  if (!set) listeners.set(signal, set = new Set());
  if (set.size === 0) signal.addEventListener("abort", dispatch);
  set.add(listener);
  return () => {
    if (set.delete(listener) && set.size === 0) {
      signal.removeEventListener("abort", dispatch);
    }
  };
}

export function checkSignal(
  signal: AbortSignal | undefined,
): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.aborted === "boolean") {
    return signal;
  }
  throw wrongType("signal", "an AbortSignal", signal);
}

/** Something with calls that a signal of the process ends. */
export interface Interruptible extends Member {
  interrupt(why: SocketError): void;
}

/** What `interruptOn` shares with the calls that it ends. */
export const interrupts: {
  /** Everything that has a call waiting. */
  waiting: IndexedSet<Interruptible>;
  /** How many results of `interruptOn` have yet to be disposed of. */
  scopes: number;
} = { waiting: new IndexedSet(), scopes: 0 };
