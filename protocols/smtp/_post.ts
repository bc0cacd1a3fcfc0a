import { checkOptions, checkSurplus } from "../../internal/check.ts";
import type { Letter } from "./_letter.ts";
import { releaseSources } from "./message/_sources.ts";
import type { SendResult } from "./result.ts";

/**
 * What every way of sending does: checks the arguments that the call `name` was
 * `given`, makes the letter and has it delivered.
 * Whichever of these fails, the caller's sources are released.
 */
export async function post<Options, Extra>(
  name: string,
  given: ArrayLike<Options>,
  keys: readonly string[],
  prepare: (options: Options) => Letter<Extra>,
  deliver: (letter: Letter, options: Options) => Promise<SendResult>,
): Promise<SendResult & Extra> {
  const options = given[0]!;
  let letter: Letter<Extra> | undefined;
  try {
    checkOptions("options", options, keys);
    checkSurplus(name, given, 1);
    letter = prepare(options);
    return { ...await deliver(letter, options), ...letter.extra };
  } catch (error) {
    if (letter) return await letter.streams.fail(error);
    await releaseSources(Array.from(given), error);
    throw error;
  }
}
