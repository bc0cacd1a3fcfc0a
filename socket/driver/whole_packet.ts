import { SocketError } from "../model/error.ts";

/** The largest unix datagram that is received. Linux's default send buffer allows about 208 KiB. */
export const UNIX_DATAGRAM_SIZE = 1024 * 1024;

/** Copies a datagram out of a buffer that is one byte larger than the limit. A full buffer means that it was cut off, and throws. */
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
