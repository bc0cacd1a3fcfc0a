import { checkFunction, checkSurplus } from "../internal/check.ts";
import { ignore, MoonsockError } from "../internal/error.ts";

/**
 * Awaits a step and gives its value. If the step rejects, it throws that error;
 * if it gives `null` or `false`, a `MoonsockError` with `message`.
 */
export type Try = <T>(
  step: T | PromiseLike<T>,
  message?: string,
) => Promise<Exclude<T, null | false>>;

/**
 * Makes a `try` that runs `finalizer` before it throws. An error of the
 * finalizer's own is dropped, so that it doesn't hide the first.
 *
 * @example Usage
 * ```ts
 * import { bind, newtry } from "@moonsock/moonsock/socket";
 * import { assert, assertRejects } from "@std/assert";
 *
 * const server = await bind("127.0.0.1", 0);
 * const check = newtry(() => server.close());
 * await assertRejects(() => check(server.accept({ timeout: 0 })));
 * assert(server.closed);
 * ```
 */
export function newtry(finalizer?: () => unknown): Try {
  checkSurplus("newtry()", arguments, 1);
  if (finalizer !== undefined) checkFunction("finalizer", finalizer);
  return async function <T>(step: T | PromiseLike<T>, message?: string) {
    try {
      const value = await step;
      // A message may be the error or the null that `protect` gives.
      const isMessage = typeof (message ?? "") === "string" ||
        Object(message) instanceof Error;
      checkSurplus("try()", arguments, isMessage ? 2 : 1);
      if (value === null || value === false) {
        throw new MoonsockError(message ?? `A step gave ${value}`);
      }
      return value as Exclude<T, null | false>;
    } catch (error) {
      await Promise.resolve().then(finalizer).catch(ignore);
      throw error;
    }
  };
}

/**
 * The `try` without a finalizer.
 *
 * @example Usage
 * ```ts
 * import * as socket from "@moonsock/moonsock/socket";
 * import { assertRejects } from "@std/assert";
 *
 * await assertRejects(() => socket.try("-ERR".match(/^\+/), "Refused"), Error, "Refused");
 * ```
 */
export const tryStep: Try = newtry();
