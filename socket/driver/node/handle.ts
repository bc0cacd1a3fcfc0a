// The libuv handle behind an object of Node's, for the facts that it doesn't publish.
import { originalOf } from "../libc/descriptor.ts";
import { hasLibc } from "../libc/ffi.ts";

interface LibuvHandle {
  fd?: number;
  /** Deno's handles hide `fd`, but this gives a duplicate of it, or -1. */
  fdForIpc?(): number;
}

export function handleOf(owner: object): LibuvHandle | undefined {
  return (owner as { _handle?: LibuvHandle | null })._handle ?? undefined;
}

export function descriptorOfNode(owner: object): number | undefined {
  const handle = handleOf(owner);
  if (typeof handle?.fd === "number" && handle.fd >= 0) return handle.fd;
  const copy = hasLibc() ? handle?.fdForIpc?.() ?? -1 : -1;
  return copy < 0 ? undefined : originalOf(copy);
}
