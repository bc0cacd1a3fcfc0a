import { checkSurplus } from "../internal/check.ts";
import { MoonsockError } from "../internal/error.ts";

/**
 * The input of a decoder isn't in its encoding.
 *
 * @example Usage
 * ```ts
 * import { code, DecodeError } from "@moonsock/moonsock/mime";
 * import { assertEquals, assertThrows } from "@std/assert";
 *
 * assertEquals(assertThrows(() => code.unbase64("aG*k"), DecodeError).offset, 2);
 * ```
 */
export class DecodeError extends MoonsockError {
  /** The name of the error's class. */
  override name = "DecodeError";
  /** Where the fault is, in bytes from the start of the input. */
  readonly offset: number;

  /** Makes an error whose message ends with the offset. */
  constructor(message: string, offset: number) {
    checkSurplus("DecodeError", arguments, 2);
    super(`${message} at offset ${offset}`);
    this.offset = offset;
  }
}
