/**
 * The base of every failure that this library reports. Wrong use is a
 * `TypeError` or `RangeError` instead.
 *
 * @example Usage
 * ```ts
 * import { ltn12, MoonsockError } from "@moonsock/moonsock";
 * import { assertRejects } from "@std/assert";
 *
 * const source = ltn12.source.error("out of paper");
 * await assertRejects(() => ltn12.pump.all(source, ltn12.sink.null()), MoonsockError);
 * ```
 */
export class MoonsockError extends Error {
  /** The name of the error's class. */
  override name = "MoonsockError";
}

/** Wraps a bare message, so that callers always catch an `Error`. */
export function toError(reason: string | Error): Error {
  return typeof reason === "string" ? new MoonsockError(reason) : reason;
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Handles a rejection that is reported by another route. */
export function ignore(): void {}
