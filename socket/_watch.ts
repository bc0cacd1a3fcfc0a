import { ignore } from "../internal/error.ts";
import { type Direction, type Pollable, READINESS } from "./_readiness.ts";

export function isReady(socket: Pollable, direction: Direction): boolean {
  return !socket.closed && socket[READINESS](direction).ready;
}

/**
 * Calls `listener` once, when the socket is ready or closed, and at once if it
 * is so now. Returns the function that cancels this.
 */
export function whenReady(
  socket: Pollable,
  direction: Direction,
  listener: () => void,
): () => void {
  let unwatch = ignore;
  const look = () => {
    unwatch();
    // Asked for each time, because a master's readiness changes with its role.
    const readiness = socket[READINESS](direction);
    if (socket.closed || readiness.ready) listener();
    else unwatch = readiness.watch(look);
  };
  look();
  return () => unwatch();
}
