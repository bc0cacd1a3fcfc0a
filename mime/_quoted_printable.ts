import { concat, CR, EMPTY, LF, toBytes } from "../internal/bytes.ts";
import { hexPair } from "../internal/hex.ts";
import { type Codec, copyFrom, EQUALS, isBlank } from "./_codec.ts";
import { scratch } from "./_scratch.ts";

const HEX_DIGITS = toBytes("0123456789ABCDEF");

/**
 * The most blanks between a "=" and its line end: the longest line that mail
 * allows. After more, the "=" and the blanks are data.
 */
const LONGEST_PADDING = 998;

/** A codec that holds back input until it has seen enough of what follows. */
abstract class Lookahead implements Codec {
  held: Uint8Array = EMPTY;

  /** Converts a start of `input`, or all if it is the `last`, and holds the rest. */
  protected abstract convert(input: Uint8Array, last: boolean): Uint8Array;

  push(chunk: Uint8Array): Uint8Array {
    return this.convert(
      this.held.length > 0 ? concat([this.held, chunk]) : chunk,
      false,
    );
  }

  end(): Uint8Array {
    return this.convert(this.held, true);
  }
}

export class QuotedPrintableEncoder extends Lookahead {
  readonly #marker: Uint8Array;

  constructor(marker: Uint8Array) {
    super();
    this.#marker = marker;
  }

  protected convert(input: Uint8Array, last: boolean): Uint8Array {
    let end = input.length;
    if (!last && input[end - 1] === CR) end--;
    if (!last && isBlank(input[end - 1])) end--;
    this.held = copyFrom(input, end);
    const marker = this.#marker;
    const output = scratch(end * Math.max(3, marker.length >> 1) + end);
    let to = 0;
    for (let at = 0; at < end; at++) {
      const byte = input[at]!;
      if (byte === CR && input[at + 1] === LF) {
        output.set(marker, to);
        to += marker.length;
        at++;
      } else if (
        isBlank(byte)
          ? at + 1 < input.length &&
            !(input[at + 1] === CR && input[at + 2] === LF)
          : byte > 32 && byte < 127 && byte !== EQUALS
      ) {
        output[to++] = byte;
      } else {
        output[to++] = EQUALS;
        output[to++] = HEX_DIGITS[byte >> 4]!;
        output[to++] = HEX_DIGITS[byte & 15]!;
      }
    }
    return output.slice(0, to);
  }
}

export class QuotedPrintableDecoder extends Lookahead {
  protected convert(input: Uint8Array, last: boolean): Uint8Array {
    const output = scratch(input.length);
    let to = 0;
    let at = 0;
    while (at < input.length) {
      const byte = input[at]!;
      if (byte === EQUALS) {
        const value = hexPair(input, at + 1);
        if (value >= 0) {
          output[to++] = value;
          at += 3;
          continue;
        }
        let next = at + 1;
        while (isBlank(input[next]) && next - at <= LONGEST_PADDING) next++;
        if (input[next] === CR) next++;
        if (input[next] === LF) {
          at = next + 1;
          continue;
        }
        if (!last && Math.max(next, at + 2) >= input.length) break;
      }
      output[to++] = byte;
      at++;
    }
    this.held = copyFrom(input, at);
    return output.slice(0, to);
  }
}
