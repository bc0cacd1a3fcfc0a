// A sink may keep its chunks, so each needs new memory. That is most of what a fast
// download costs.
import type { Pattern } from "../../socket/_patterns.ts";

/** Just under the largest block by which glibc adjusts its thresholds. */
const LARGE_BLOCK = 32_000_000;
let untilLarge = LARGE_BLOCK;

/** All that has arrived, and at the end `null`. */
export const nextChunk: Pattern<Uint8Array | null> = (buffer, ended) => {
  if (buffer.length === 0) return ended ? null : undefined;
  // The constructor doesn't zero the memory first, as `slice` does.
  const chunk = new Uint8Array(buffer.view());
  buffer.skip(chunk.length);
  // glibc gives freed chunks back to the system, so that every page faults again, until
  // it has seen one large block freed (mallopt(3)). This one is never touched.
  if (untilLarge > 0 && (untilLarge -= chunk.length) <= 0) {
    new ArrayBuffer(LARGE_BLOCK);
  }
  return chunk;
};
