// When a worker is terminated or `--watch` restarts, no code of ours runs, and Deno
// closes only the descriptors that it owns. node:net takes over nothing but a stream
// socket, so it is given a blank one under the descriptor's number. Then the real file
// is put back under that number, which Deno now closes but never reads.
import { DOMAINS, SOCK_STREAM } from "./address.ts";
import { CLOEXEC, duplicate, libc } from "./ffi.ts";

export interface Owned {
  readonly fd: number;
  /** To be called at most once. */
  readonly close: () => void;
}

/** Makes a descriptor end with this isolate at the latest. */
export function own(fd: number): Owned {
  const { Socket } = process.getBuiltinModule("node:net");
  const unowned = { fd, close: () => libc().close(fd) };
  const real = duplicate(fd);
  if (real < 0) return unowned;
  const blank = libc().socket(DOMAINS.inet, SOCK_STREAM | CLOEXEC, 0);
  try {
    if (libc().dup3(blank, fd, CLOEXEC) < 0) return unowned;
    const owner = new Socket({ fd, readable: false, writable: false }).unref();
    return { fd, close: () => owner.destroy() };
  } catch {
    // Older releases of Deno take over no descriptor.
    return unowned;
  } finally {
    libc().dup3(real, fd, CLOEXEC);
    libc().close(real);
    libc().close(blank);
  }
}
