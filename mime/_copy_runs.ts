// Most bytes pass through a filter unchanged. These functions copy such a run
// from `at` to `to`, eight bytes at a time, and give its length. They may stop
// early, so the caller must be able to take any byte on its own, and they may
// write up to eight bytes past the run.
//
// A test marks the bytes of a word that end the run, by setting their top bit.
// Only the lowest mark is exact, since a borrow can spoil those above it. The
// tests are data or written out, because V8 doesn't reliably inline a callback,
// and `| 0` spares it the checks for overflow.

const ONES = 0x01010101;
const TOP_BITS = 0x80808080 | 0;
const ABOVE_CR = 0x0e0e0e0e;
const EQUAL_SIGNS = 0x3d3d3d3d;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Stops at CR, LF and the control characters below them. */
export function copyLine(
  input: DataView,
  at: number,
  end: number,
  output: DataView,
  to: number,
): number {
  return copyUntil(0, ABOVE_CR, input, at, end, output, to);
}

/** Stops at "=". */
export function copyUnescaped(
  input: DataView,
  at: number,
  end: number,
  output: DataView,
  to: number,
): number {
  return copyUntil(EQUAL_SIGNS, ONES, input, at, end, output, to);
}

/** Stops at an ASCII byte that is below `bound` after the bits of `flip` are flipped. */
function copyUntil(
  flip: number,
  bound: number,
  input: DataView,
  at: number,
  end: number,
  output: DataView,
  to: number,
): number {
  const start = at;
  for (; (at + 8 | 0) <= end; at = at + 8 | 0, to = to + 8 | 0) {
    const low = input.getInt32(at, true);
    const high = input.getInt32(at + 4 | 0, true);
    output.setInt32(to, low, true);
    output.setInt32(to + 4 | 0, high, true);
    const lowMarks = (low ^ flip) - bound & ~low & TOP_BITS;
    const highMarks = (high ^ flip) - bound & ~high & TOP_BITS;
    if (lowMarks | highMarks) {
      return at - start + firstMark(lowMarks, highMarks);
    }
  }
  return at - start;
}

/** Stops at "=", and at all that isn't printable ASCII. */
export function copyPrintable(
  input: DataView,
  at: number,
  end: number,
  output: DataView,
  to: number,
): number {
  const start = at;
  for (; (at + 8 | 0) <= end; at = at + 8 | 0, to = to + 8 | 0) {
    const low = input.getInt32(at, true);
    const high = input.getInt32(at + 4 | 0, true);
    output.setInt32(to, low, true);
    output.setInt32(to + 4 | 0, high, true);
    const lowMarks = unprintable(low);
    const highMarks = unprintable(high);
    if (lowMarks | highMarks) {
      return at - start + firstMark(lowMarks, highMarks);
    }
  }
  return at - start;
}

/**
 * Copies lines of `length` bytes with a CRLF before each, and gives their number.
 * It stops at one that may hold a line end or start a UTF-8 character. For
 * base64, this one test for each line is faster than `copyLine`.
 */
export function copyFullLines(
  input: DataView,
  at: number,
  end: number,
  output: DataView,
  to: number,
  length: number,
): number {
  let lines = 0;
  for (; at + length + 8 <= end; at = at + length | 0, to = to + length | 0) {
    output.setUint16(to, 0x0d0a);
    to = to + 2 | 0;
    let marks = 0;
    for (let i = 0; i < length; i = i + 8 | 0) {
      const low = input.getInt32(at + i | 0, true);
      const high = input.getInt32(at + i + 4 | 0, true);
      output.setInt32(to + i | 0, low, true);
      output.setInt32(to + i + 4 | 0, high, true);
      marks |= low - ABOVE_CR | high - ABOVE_CR;
    }
    if (marks & TOP_BITS) break;
    lines++;
  }
  return lines;
}

const unprintable = (word: number): number =>
  (word - 0x20202020 | word + ONES | (word ^ EQUAL_SIGNS) - ONES) & TOP_BITS;

/**
 * The index of the first marked byte in two little-endian words. It has no
 * branch, since the processor can't guess which word that is in.
 */
const firstMark = (low: number, high: number): number => {
  const inLow = 32 - Math.clz32(~low & low - 1) >> 3;
  const inHigh = 32 - Math.clz32(~high & high - 1) >> 3;
  return inLow + (inHigh & -(inLow >> 2));
};
