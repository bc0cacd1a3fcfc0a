import { concat, EMPTY, toBytes } from "../../../internal/bytes.ts";
import type { Converter } from "../../../ltn12/types.ts";

/** How many bytes of a source are held back, to tell its charset and whether it is blank. */
const LOOK_AHEAD = 64 * 1024;

/** Changes nothing. */
export const UNCHANGED: Converter = {
  push: (chunk) => chunk,
  end: () => EMPTY,
};

/**
 * Holds back the start of the content, and then passes everything through the
 * converter that `choose` gives for it. `whole` says that nothing more follows.
 */
export function lookAhead(
  choose: (start: Uint8Array, whole: boolean) => Converter,
): Converter {
  const held: Uint8Array[] = [];
  let size = 0;
  let chosen: Converter | undefined;
  function release(last: Uint8Array, whole: boolean): Uint8Array {
    const data = held.length > 0 ? concat([...held.splice(0), last]) : last;
    chosen = choose(data, whole);
    return toBytes(chosen.push(data));
  }
  return {
    push(chunk) {
      if (chosen) return chosen.push(chunk);
      if ((size += chunk.length) > LOOK_AHEAD) return release(chunk, false);
      held.push(new Uint8Array(chunk));
      return EMPTY;
    },
    end: () =>
      chosen
        ? chosen.end()
        : concat([release(EMPTY, true), toBytes(chosen!.end())]),
  };
}
