import { checkInteger } from "../internal/check.ts";

/**
 * Drops the first `count` values and gives the rest.
 *
 * @example Usage
 * ```ts
 * import { skip } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(skip(1, ...("250-OK".match(/^(\d{3})(.)/) ?? [])), ["250", "-"]);
 * ```
 */
export function skip<T>(count: number, ...values: T[]): T[] {
  return values.slice(checkInteger("count", count));
}
