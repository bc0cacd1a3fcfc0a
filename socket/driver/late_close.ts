// Deno frees a closed socket only once it has cancelled the accept or receive that was pending on it.
import { afterIo } from "../_turn.ts";
import { isDeno } from "./runtime.ts";

let closed = 0;
let freed = 0;

/** Notes that a socket has been closed with an accept or a receive pending. */
export function noteLateClose(): void {
  if (isDeno) closed++;
}

/** Waits until the addresses of such sockets can be bound again, and refuse clients. */
export async function lateCloses(): Promise<void> {
  const awaited = closed;
  if (awaited === freed) return;
  await new Promise<void>((resolve) => afterIo(resolve));
  freed = awaited;
}
