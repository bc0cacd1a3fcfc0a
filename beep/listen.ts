import {
  checkFunction,
  checkOptions,
  checkSurplus,
} from "../internal/check.ts";
import type { Client } from "../socket/model/client.ts";
import type { Server } from "../socket/model/server.ts";
import { serve } from "../socket/serve.ts";
import { readLoopOptions, runOnLoop } from "./_run_on_loop.ts";
import type { ConnectOptions } from "./connect.ts";
import { CORE_OPTIONS } from "./kernel/_core.ts";

/** Options of {@linkcode listen}. */
export interface ListenOptions
  extends Omit<ConnectOptions, "timeout" | "signal"> {
  /** Is given each connection first. It is closed if this gives `false`. */
  onAccept?: (client: Client) => boolean | void | Promise<boolean | void>;
}

/** The seconds to wait when an accept fails, as it does when descriptors run out. */
const RETRY_TIME = 0.1;

/**
 * Listens on a port, and lets the loop run a core for each connection. Nothing
 * happens until the loop is started. Closing the result stops the listening.
 *
 * @example Usage
 * ```ts
 * import * as beep from "@moonsock/moonsock/beep";
 * import * as loop from "@moonsock/moonsock/loop";
 *
 * const server = await beep.listen({
 *   profiles: ["urn:example:nothing"],
 *   onConnected: (core) => core.close(),
 *   onClosed: () => server.close(),
 * }, 0, "127.0.0.1");
 * await beep.connect({}, server.getsockname().port, "127.0.0.1");
 * await loop.start();
 * ```
 */
export async function listen(
  options: ListenOptions,
  port: number | string,
  host = "*",
): Promise<Server> {
  checkSurplus("listen()", arguments, 3);
  checkOptions("options", options, [...CORE_OPTIONS, "loop", "onAccept"]);
  const { onAccept, ...rest } = options;
  if (onAccept !== undefined) checkFunction("onAccept", onAccept);
  const { loop, options: coreOptions } = readLoopOptions(rest, "L");
  const server = await serve({ host, port, tcpNodelay: true });

  async function admit(client: Client): Promise<void> {
    let admitted = false;
    try {
      admitted = await onAccept?.(client) !== false && !client.closed;
    } finally {
      if (admitted) runOnLoop(client, loop, coreOptions);
      else client.close();
    }
  }

  async function accept(): Promise<void> {
    try {
      const client = await server.accept({ timeout: 0 });
      // A handler of its own, so that a slow onAccept holds up no other client.
      loop.delay(0, () => admit(client));
    } catch {
      loop.receive(server);
      if (!server.closed) {
        loop.delay(RETRY_TIME, () => loop.receive(server, accept));
      }
    }
  }

  loop.receive(server, accept);
  return server;
}
