import { releaseSources } from "./message/_sources.ts";
import type { Letter } from "./_letter.ts";
import { checkKeys } from "./_settings.ts";
import type { SendResult } from "./result.ts";

/**
 * What every way of sending does: checks the options, makes the letter and has
 * it delivered. Whichever of these fails, the caller's sources are released.
 */
export async function post<Options, Extra>(
  options: Options,
  keys: readonly string[],
  prepare: (options: Options) => Letter<Extra>,
  deliver: (letter: Letter) => Promise<SendResult>,
): Promise<SendResult & Extra> {
  let letter: Letter<Extra> | undefined;
  try {
    checkKeys(options, keys);
    letter = prepare(options);
    return { ...await deliver(letter), ...letter.extra };
  } catch (error) {
    await releaseSources(letter?.source ?? options, error);
    throw error;
  }
}
