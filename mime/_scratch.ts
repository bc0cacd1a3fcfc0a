// A filter writes into memory that all of them share, with room for the worst
// case, and gives out a copy of the exact size.

/** More than this is allocated for the one call, and not kept. */
const LARGEST_KEPT = 4 * 1024 * 1024;

let kept = new Uint8Array(0);

/** Room for what the functions of _copy_runs.ts write past a run. */
const SLACK = 8;

/** At least `size` bytes of any content, good until the next call. */
export function scratch(size: number): Uint8Array<ArrayBuffer> {
  size += SLACK;
  if (size <= kept.length) return kept;
  if (size > LARGEST_KEPT) return new Uint8Array(size);
  return kept = new Uint8Array(Math.min(size * 2, LARGEST_KEPT));
}
