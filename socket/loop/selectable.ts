import { checkInteger, checkSurplus, INT_MAX } from "../../internal/check.ts";
import {
  hasSystemCalls,
  isClosedDescriptor,
  needsFfi,
  readinessOf,
} from "../driver/mod.ts";
import { fail } from "../model/_fail.ts";
import {
  type Direction,
  type Pollable,
  READINESS,
  type Readiness,
} from "../waiting/readiness.ts";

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
    return isClosedDescriptor(this.#fd);
  }

  getfd(): number {
    checkSurplus("getfd()", arguments, 0);
    return this.#fd;
  }

  [READINESS](direction: Direction): Readiness {
    return readinessOf(this.#fd, direction);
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
  checkInteger("fd", fd, 0, INT_MAX);
  if (!hasSystemCalls()) {
    throw fail(`watch descriptor ${fd}`, needsFfi("a descriptor's readiness"));
  }
  return new Descriptor(fd);
}
