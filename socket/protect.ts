import { checkFunction, checkSurplus } from "../internal/check.ts";
import { MoonsockError } from "../internal/error.ts";

/**
 * Wraps a function so that it resolves to `[value, null]`, or to `[null, error]`
 * when it throws one of this library's errors. Any other error, such as a
 * `TypeError`, is still thrown.
 *
 * @example Usage
 * ```ts
 * import { bind, protect } from "@moonsock/moonsock/socket";
 * import { assertEquals, assertStringIncludes } from "@std/assert";
 *
 * using server = await bind("127.0.0.1", 0);
 * const [client, error] = await protect(() => server.accept({ timeout: 0 }))();
 * assertEquals(client, null);
 * assertStringIncludes(error!.message, "timed out");
 * ```
 */
export function protect<Args extends unknown[], T>(
  fn: (...args: Args) => T | PromiseLike<T>,
): (
  ...args: Args
) => Promise<[value: T, error: null] | [value: null, error: MoonsockError]> {
  checkSurplus("protect()", arguments, 1);
  checkFunction("fn", fn);
  return async (...args) => {
    try {
      return [await fn(...args), null];
    } catch (error) {
      if (error instanceof MoonsockError) return [null, error];
      throw error;
    }
  };
}
