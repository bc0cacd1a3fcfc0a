import type { Bytes } from "../../internal/bytes.ts";
import { checkSurplus } from "../../internal/check.ts";
import type { Client, ReceiveOptions } from "../model/client.ts";
import { SocketError } from "../model/error.ts";

const ENDS_SHORT = ["timeout", "closed", "reset", "unreachable"];

/**
 * As `client.receive`, but if the call times out or the stream ends after some
 * bytes, it gives those bytes instead of failing. An ended stream then fails the
 * next call.
 *
 * @example Usage
 * ```ts
 * import { loop, socket } from "@moonsock/moonsock";
 * import { assertEquals } from "@std/assert";
 *
 * using server = await socket.bind("127.0.0.1", 0);
 * using client = await socket.connect("127.0.0.1", server.getsockname().port);
 * using peer = await server.accept();
 * await peer.send("ab");
 * await peer.shutdown("send");
 * assertEquals((await loop.read(client, 100)).length, 2);
 * ```
 */
export function read(
  client: Client,
  pattern: number | "*a",
  options?: Bytes | ReceiveOptions,
): Promise<Uint8Array>;
/** A whole line is a string. An unfinished one is bytes, which can be the prefix of the next call. */
export function read(
  client: Client,
  pattern?: "*l",
  options?: Bytes | ReceiveOptions,
): Promise<string | Uint8Array>;
export async function read(
  client: Client,
  pattern?: number | "*a" | "*l",
  options?: Bytes | ReceiveOptions,
): Promise<string | Uint8Array> {
  checkSurplus("read()", arguments, 3);
  const before = client.getstats().received;
  try {
    return await client.receive(pattern as "*l", options);
  } catch (error) {
    if (error instanceof SocketError && ENDS_SHORT.includes(error.code)) {
      const hasNewBytes = client.getstats().received > before;
      if (hasNewBytes && error.partial?.length) return error.partial;
    }
    throw error;
  }
}
