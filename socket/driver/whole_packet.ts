import { SocketError } from "../model/error.ts";

/** The largest unix datagram that is received. Linux's default send buffer allows about 208 KiB. */
export const UNIX_DATAGRAM_SIZE = 1024 * 1024;

/** Copies a datagram out of a buffer that is a byte too large for it, unless it was cut off. */
export function keepWhole(
  buffer: Uint8Array,
  count: number,
): Uint8Array<ArrayBuffer> {
  if (count < buffer.length) return buffer.slice(0, count);
  throw new SocketError(
    "limit",
    `a datagram was larger than ${buffer.length - 1} bytes`,
  );
}
