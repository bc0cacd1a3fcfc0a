import { checkSurplus } from "../internal/check.ts";
import { localTarget } from "./model/_target.ts";
import type { Hook, Server } from "./model/server.ts";
import { serve } from "./serve.ts";

/**
 * Makes a TCP server. `"*"` is every IPv4 interface, and port 0 any free one.
 * `backlog` is how many clients may wait for `accept`. A hook is given each
 * client, in place of `accept`.
 *
 * @example Usage
 * ```ts
 * import { bind, connect } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * using server = await bind("127.0.0.1", 0, async (peer) => {
 *   await peer.send("hello\r\n");
 *   peer.close();
 * });
 * using client = await connect("127.0.0.1", server.getsockname().port);
 * assertEquals(await client.receive(), "hello");
 * ```
 */
export function bind(
  host: string,
  port: number | string,
  backlog?: number,
  hook?: Hook,
): Promise<Server>;
/** Makes a TCP server with a hook and the default backlog. */
export function bind(
  host: string,
  port: number | string,
  hook: Hook,
): Promise<Server>;
export async function bind(
  host: string,
  port: number | string,
  third?: number | Hook,
  hook?: Hook,
): Promise<Server> {
  checkSurplus(
    "bind()",
    arguments,
    typeof third === "function" ? 3 : 4,
    "for options, use serve({ host, port, hook, timeout })",
  );
  // `serve` would take a missing host and a service's name, which `bind` refuses.
  localTarget(undefined, host, port);
  return await serve(
    typeof third === "function"
      ? { host, port, hook: third }
      : { host, port, backlog: third, hook },
  );
}
