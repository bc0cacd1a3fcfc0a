// Deno frees a closed socket only once it has cancelled the accept or receive that was pending on it.
import { isDeno } from "../../internal/runtime.ts";
import { afterIo } from "../waiting/after_io.ts";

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
