// Readiness of descriptors that the runtime doesn't watch. One thread waits for all
// of them, and only while something is watched.
//
// The first watch makes an epoll instance and starts `run`, which calls `epoll_wait` on one of
// Deno's threads again and again. When the last watch ends, an eventfd wakes that call, and
// `run` closes both descriptors.
import type { Direction, Readiness } from "../../waiting/readiness.ts";
import { check, CLOEXEC, CLOEXEC_NONBLOCK, errno, libc } from "./ffi.ts";
import { own, type Owned } from "./own.ts";

export const POLLIN = 1;
export const POLLOUT = 4;
/** An error and a hang-up are reported whether or not they were asked for. */
const POLLERR = 8;
const POLLHUP = 16;
const POLLNVAL = 32;

const [ADD, DELETE, MODIFY] = [1, 2, 3];
const ENOENT = 2;
const BATCH = 256;
/** Milliseconds after which the poller's descriptors are passed to `own`. That costs too much for a shorter wait. */
const SHORT_WAIT = 20;
/** Milliseconds by which the thread may outlive its isolate. */
const LONG_WAIT = 1000;

interface Watch {
  readonly events: number;
  readonly listener: () => void;
}

const watches = new Map<number, Set<Watch>>();
let epoll: { fd: number; wake: number } | undefined;

let running: Promise<void> | undefined;

/** Resolves when the thread has returned, a moment after the last watch has ended. Deno's op sanitizer sees it until then. */
export async function pollerStopped(): Promise<void> {
  await running;
}

/** The 32-bit words of a `struct epoll_event`, which only x86 packs. Its last two are the data. */
function eventWords(): number {
  return Deno.build.arch === "x86_64" ? 3 : 4;
}

function control(operation: number, fd: number, events: number): number {
  const event = new Int32Array(eventWords());
  event[0] = events;
  event[event.length - 2] = fd;
  return libc().epoll_ctl(epoll!.fd, operation, fd, event);
}

/** Tells the kernel what is wanted of a descriptor now. */
function update(fd: number): number {
  const events = [...watches.get(fd)!].reduce(
    (all, { events }) => all | events,
    0,
  );
  if (events !== 0) {
    return control(MODIFY, fd, events) < 0 && errno() === ENOENT
      ? control(ADD, fd, events)
      : 0;
  }
  watches.delete(fd);
  if (watches.size === 0) libc().eventfd_write(epoll!.wake, 1n);
  return control(DELETE, fd, 0);
}

/** Ends the watches of a descriptor that its events satisfy, and calls their listeners. */
function notify(fd: number, events: number): void {
  const set = watches.get(fd);
  for (const watch of [...set ?? []]) {
    const isDue = events & (watch.events | POLLERR | POLLHUP);
    // An earlier listener may have cancelled this watch.
    if (!isDue || !set!.delete(watch)) continue;
    update(fd);
    watch.listener();
  }
}

async function run({ fd, wake }: NonNullable<typeof epoll>): Promise<void> {
  const words = eventWords();
  const events = new Int32Array(BATCH * words);
  let owned: Owned[] | undefined;
  const started = performance.now();
  do {
    if (performance.now() - started >= SHORT_WAIT) {
      owned ??= [own(fd), own(wake)];
    }
    const timeout = owned ? LONG_WAIT : SHORT_WAIT;
    const count = await libc().epoll_wait(fd, events, BATCH, timeout);
    for (let at = 0; at < count * words; at += words) {
      notify(events[at + words - 2]!, events[at]!);
    }
    libc().eventfd_read(wake, new Uint8Array(8));
  } while (watches.size > 0);
  epoll = undefined;
  if (owned) {
    for (const { close } of owned) close();
  } else {
    libc().close(fd);
    libc().close(wake);
  }
}

/** Calls `listener` once, when the descriptor may be ready. Returns the function that cancels this. */
export function watchDescriptor(
  fd: number,
  events: number,
  listener: () => void,
): () => void {
  if (!epoll) {
    epoll = {
      fd: check(libc().epoll_create1(CLOEXEC)),
      wake: check(libc().eventfd(0, CLOEXEC_NONBLOCK)),
    };
    control(ADD, epoll.wake, POLLIN);
    running = run(epoll);
  }
  const watch = { events, listener };
  const set = watches.get(fd) ?? new Set();
  watches.set(fd, set.add(watch));
  update(fd);
  return () => {
    if (set.delete(watch)) update(fd);
  };
}

/** The events that a descriptor has right now. */
function pollDescriptor(fd: number, events: number): number {
  const struct = Int32Array.of(fd, events);
  libc().poll(struct, 1n, 0);
  return struct[1]! >>> 16;
}

export function isClosedDescriptor(fd: number): boolean {
  return (pollDescriptor(fd, 0) & POLLNVAL) !== 0;
}

/** Whether any descriptor can be read or written, for `select` and the loop. */
export function readinessOf(fd: number, direction: Direction): Readiness {
  const events = direction === "read" ? POLLIN : POLLOUT;
  return {
    get ready() {
      return pollDescriptor(fd, events) !== 0;
    },
    watch: (listener) => watchDescriptor(fd, events, listener),
  };
}
