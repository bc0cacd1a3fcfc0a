// What a receive asks for, as a function of the bytes that have arrived.
import { toText } from "../../internal/bytes.ts";
import { checkInteger, checkLimit, wrongType } from "../../internal/check.ts";
import { type ReceiveBuffer, TooLong } from "./receive_buffer.ts";

const LINE_LIMIT = 16 * 1024 * 1024;
const ALL_LIMIT = 256 * 1024 * 1024;

/** Takes its result, or gives `undefined` for "not yet". `ended` is a clean end of the stream. */
export type Pattern<T> = (
  buffer: ReceiveBuffer,
  ended: boolean,
) => T | undefined;

type Block = Uint8Array<ArrayBuffer>;

function limitOr(fallback: number, limit: number | undefined): number {
  return limit === undefined ? fallback : checkLimit("limit", limit);
}

const defaultLine: Pattern<string> = (buffer) => buffer.takeLine(LINE_LIMIT);

export function line(limit: number | undefined): Pattern<string> {
  if (limit === undefined) return defaultLine;
  checkLimit("limit", limit);
  return (buffer) => buffer.takeLine(limit);
}

/** Each line, the last even without a line end, and then `null`. */
export function lineOrEnd(limit: number | undefined): Pattern<string | null> {
  const whole = line(limit);
  return (buffer, ended) => {
    const text = whole(buffer, ended);
    if (text !== undefined || !ended) return text;
    return buffer.length > 0 ? toText(buffer.take(buffer.length)) : null;
  };
}

export function until(
  delimiter: Uint8Array,
  limit: number | undefined,
): Pattern<Block> {
  if (delimiter.length === 0) {
    throw new RangeError("delimiter must not be empty");
  }
  const most = limitOr(LINE_LIMIT, limit);
  return (buffer) => buffer.takeUntil(delimiter, most);
}

/** Up to `max` bytes, and then `null`. */
export function someOrEnd(max: number): Pattern<Block | null> {
  return (buffer, ended) => {
    if (buffer.length > 0) return buffer.take(max);
    return ended ? null : undefined;
  };
}

export function some(max: number): Pattern<Block> {
  return (buffer) => buffer.length > 0 ? buffer.take(max) : undefined;
}

export function into(target: Uint8Array): Pattern<number> {
  return (buffer) =>
    buffer.length > 0 || target.length === 0
      ? buffer.takeInto(target)
      : undefined;
}

function all(limit: number): Pattern<Block> {
  return (buffer, ended) => {
    if (buffer.length > limit) throw new TooLong(limit);
    return ended ? buffer.take(buffer.length) : undefined;
  };
}

function exactly(count: number, limit: number): Pattern<Block> {
  return (buffer) => {
    if (count > limit) throw new TooLong(limit);
    // A prefix that is longer than the count comes back whole.
    return buffer.length >= count
      ? buffer.take(Math.max(count, buffer.prefixed))
      : undefined;
  };
}

/** The pattern that an argument of `receive` names. */
export function named(
  pattern: unknown,
  limit: number | undefined,
): Pattern<string | Block> {
  if (pattern === undefined || pattern === "*l") return line(limit);
  if (pattern === "*a") return all(limitOr(ALL_LIMIT, limit));
  if (typeof pattern !== "number") {
    throw wrongType("pattern", '"*l", "*a" or a number of bytes', pattern);
  }
  return exactly(checkInteger("pattern", pattern), limitOr(Infinity, limit));
}
