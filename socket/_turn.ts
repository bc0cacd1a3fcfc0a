// The least waiting that lets the runtime report I/O which has already happened.
import { isDeno, isDenoBefore } from "./driver/runtime.ts";

// Deno before 2.4 lacks the globals.
const timers: Pick<typeof globalThis, "setImmediate" | "clearImmediate"> =
  "setImmediate" in globalThis
    ? globalThis
    : process.getBuiltinModule("node:timers");

/** Calls back in the next turn of the event loop. Returns the function that cancels it. */
export function nextTurn(callback: () => void): () => void {
  const id = timers.setImmediate(callback);
  return () => timers.clearImmediate(id);
}

/**
 * Node and Bun ask the kernel in every turn, and need two more to deliver its
 * answer through TLS. While Deno has work, it asks in every 61st. Those turns
 * take a tenth of the time of the shortest timer. Before Deno 2.6, each turn is
 * a timer, and the kernel is asked while it runs.
 */
const TURNS = isDeno && !isDenoBefore("2.6.0") ? 70 : 3;

// All waiters share one chain of turns. They are due in the order in which they came.
const waiters = new Set<{ due: number; callback: () => void }>();
let turn = 0;
let cancelChain: (() => void) | undefined;

function advance(): void {
  turn++;
  cancelChain = nextTurn(advance);
  for (const waiter of waiters) {
    if (waiter.due > turn) break;
    remove(waiter);
    waiter.callback();
  }
}

function remove(waiter: { due: number; callback: () => void }): void {
  if (!waiters.delete(waiter) || waiters.size > 0) return;
  cancelChain!();
  cancelChain = undefined;
}

/** Calls back once whatever has arrived has been delivered. Returns the function that cancels it. */
export function afterIo(callback: () => void): () => void {
  const waiter = { due: turn + TURNS, callback };
  waiters.add(waiter);
  cancelChain ??= nextTurn(advance);
  return () => remove(waiter);
}
