import { checkInteger, checkSurplus } from "../internal/check.ts";
import { hasLibc } from "./driver/libc/ffi.ts";
import {
  pollDescriptor,
  POLLIN,
  POLLNVAL,
  POLLOUT,
  watchDescriptor,
} from "./driver/libc/poller.ts";
import { needsFfi } from "./driver/requirements.ts";
import { fail } from "./model/_fail.ts";
import {
  type Direction,
  type Pollable,
  READINESS,
  type Readiness,
} from "./waiting/readiness.ts";

/** What `select` and the loop can wait for: any socket, or a result of {@linkcode selectable}. */
export interface Selectable {
  /** Whether it has been closed, and so is ignored. */
  readonly closed: boolean;
  /** Its descriptor. */
  getfd(): number;
}

class Descriptor implements Selectable, Pollable {
  readonly #fd: number;

  constructor(fd: number) {
    this.#fd = fd;
  }

  get closed(): boolean {
    return (pollDescriptor(this.#fd, 0) & POLLNVAL) !== 0;
  }

  getfd(): number {
    checkSurplus("getfd()", arguments, 0);
    return this.#fd;
  }

  [READINESS](direction: Direction): Readiness {
    const fd = this.#fd;
    const events = direction === "read" ? POLLIN : POLLOUT;
    return {
      get ready() {
        return pollDescriptor(fd, events) !== 0;
      },
      watch: (listener) => watchDescriptor(fd, events, listener),
    };
  }
}

/**
 * Wraps any descriptor, such as a pipe's, for `select` and the loop. Reading,
 * writing and closing it stay with the caller, who takes it out of the loop
 * before closing it. It needs Deno on Linux with `--allow-ffi`.
 *
 * @example Usage
 * ```ts
 * import { select, selectable } from "@moonsock/moonsock/socket";
 *
 * const { writable } = await select(null, [selectable(1)], 0);
 * console.log(writable.length > 0 ? "There is room" : "The output is full");
 * ```
 */
export function selectable(fd: number): Selectable {
  checkSurplus("selectable()", arguments, 1);
  checkInteger("fd", fd, 0, 2 ** 31 - 1);
  if (!hasLibc()) {
    throw fail(`watch descriptor ${fd}`, needsFfi("a descriptor's readiness"));
  }
  return new Descriptor(fd);
}
