import type { Bytes } from "../../internal/bytes.ts";
import { checkSurplus } from "../../internal/check.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import type { Client } from "../model/client.ts";
import { SocketError } from "../model/error.ts";

/**
 * As `client.send`, but if the call times out, it gives the offset that it has
 * reached instead of failing.
 *
 * @example Usage
 * ```ts
 * import { loop, socket } from "@moonsock/moonsock";
 * import { assert } from "@std/assert";
 *
 * using server = await socket.bind("127.0.0.1", 0);
 * using client = await socket.connect("127.0.0.1", server.getsockname().port);
 * client.settimeout(0);
 * const data = new Uint8Array(64 * 1024 * 1024);
 * assert(await loop.write(client, data) < data.length);
 * ```
 */
export async function write(
  client: Client,
  data: Bytes,
  start?: number,
  end?: number,
  options?: WaitOptions,
): Promise<number> {
  checkSurplus("write()", arguments, 5);
  try {
    return await client.send(data, start, end, options);
  } catch (error) {
    if (error instanceof SocketError && error.code === "timeout") {
      return error.sent!;
    }
    throw error;
  }
}
