import { concat, EMPTY, toBytes } from "../internal/bytes.ts";
import { type Codec, copyFrom, EQUALS, isSpace, showByte } from "./_codec.ts";
import { scratch } from "./_scratch.ts";
import { DecodeError } from "./error.ts";

const DIGITS = toBytes(
  "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
);
const VALUES = Int8Array.from(
  { length: 256 },
  (_, byte) => DIGITS.indexOf(byte),
);

/** Encodes all of `input`, with padding. */
export function encodeBase64(input: Uint8Array): Uint8Array {
  const output = new Uint8Array(Math.ceil(input.length / 3) * 4);
  for (let at = 0, to = 0; at < input.length; at += 3) {
    const bits = input[at]! << 16 | (input[at + 1] ?? 0) << 8 |
      (input[at + 2] ?? 0);
    for (let shift = 18; shift >= 0; shift -= 6) {
      output[to++] = DIGITS[bits >> shift & 63]!;
    }
  }
  return output.fill(EQUALS, Math.ceil(input.length * 4 / 3));
}

export class Base64Encoder implements Codec {
  held: Uint8Array = EMPTY;

  push(chunk: Uint8Array): Uint8Array {
    const input = this.held.length > 0 ? concat([this.held, chunk]) : chunk;
    const end = input.length - input.length % 3;
    this.held = copyFrom(input, end);
    return encodeBase64(input.subarray(0, end));
  }

  end(): Uint8Array {
    const output = encodeBase64(this.held);
    this.held = EMPTY;
    return output;
  }
}

export class Base64Decoder implements Codec {
  /** The digits of the open group: six bits each, and how many. */
  #bits = 0;
  #count = 0;
  /** Whether a "=" follows the two digits of the open group. */
  #padded = false;
  /** The offsets of the next chunk, and of the last digit. */
  #offset = 0;
  #lastDigit = 0;

  get held(): Uint8Array {
    const held = [];
    for (let n = this.#count - 1; n >= 0; n--) {
      held.push(DIGITS[this.#bits >> 6 * n & 63]!);
    }
    if (this.#padded) held.push(EQUALS);
    return Uint8Array.from(held);
  }

  push(chunk: Uint8Array): Uint8Array {
    const output = scratch(chunk.length + 3);
    let to = 0;
    for (let at = 0; at < chunk.length; at++) {
      to = this.#take(chunk[at]!, this.#offset + at, output, to);
    }
    this.#offset += chunk.length;
    return output.slice(0, to);
  }

  end(): Uint8Array {
    if (this.#count === 1) {
      throw new DecodeError(
        "Can't decode base64: a lone last character",
        this.#lastDigit,
      );
    }
    const output = scratch(2);
    return output.slice(0, this.#closeGroup(output, 0));
  }

  /** Takes any one byte. Gives the new length of the output. */
  #take(byte: number, offset: number, output: Uint8Array, to: number): number {
    const value = VALUES[byte]!;
    if (value >= 0) {
      this.#bits = this.#bits << 6 | value;
      this.#padded = false;
      this.#lastDigit = offset;
      if (++this.#count === 4) return this.#closeGroup(output, to);
    } else if (byte === EQUALS) {
      // Padding that completes a group closes it. Any other "=" is a stray one.
      if (this.#count === 3 || this.#padded) {
        return this.#closeGroup(output, to);
      }
      this.#padded = this.#count === 2;
    } else if (!isSpace(byte)) {
      throw new DecodeError(`Can't decode base64: ${showByte(byte)}`, offset);
    }
    return to;
  }

  #closeGroup(output: Uint8Array, to: number): number {
    for (let shift = this.#count * 6 - 8; shift >= 0; shift -= 8) {
      output[to++] = this.#bits >> shift;
    }
    this.#bits = this.#count = 0;
    this.#padded = false;
    return to;
  }
}
