import { checkOptions, checkSurplus } from "../internal/check.ts";
import { WAIT_OPTIONS, type WaitOptions } from "../internal/wait_options.ts";
import { connect as dial } from "../socket/connect.ts";
import type { Loop } from "../socket/loop/loop.ts";
import type { Client } from "../socket/model/client.ts";
import { readLoopOptions, runOnLoop } from "./_run_on_loop.ts";
import { CORE_OPTIONS } from "./kernel/_core.ts";
import type { CoreOptions } from "./kernel/options.ts";

/** Options of {@linkcode connect}. `timeout` and `signal` bound the connecting. */
export interface ConnectOptions extends CoreOptions, WaitOptions {
  /** The loop to use instead of the default one. */
  loop?: Loop;
}

/**
 * Connects to a listener, and lets the loop run a core on the connection.
 * Nothing is sent until the loop is started. The connection closes with the
 * session; its loss goes to `onFatal`, or else fails the loop.
 *
 * @example Usage
 * ```ts
 * import * as beep from "@moonsock/moonsock/beep";
 * import * as loop from "@moonsock/moonsock/loop";
 *
 * await using server = await beep.serve({ host: "127.0.0.1", port: 0 });
 * await beep.connect({
 *   onConnected(core, profiles) {
 *     console.log(profiles);
 *     core.close();
 *   },
 * }, server.port, "127.0.0.1");
 * await loop.start();
 * ```
 */
export async function connect(
  options: ConnectOptions,
  port: number | string,
  host = "localhost",
): Promise<Client> {
  checkSurplus("connect()", arguments, 3);
  checkOptions("options", options, [...CORE_OPTIONS, "loop", ...WAIT_OPTIONS]);
  const { timeout, signal, ...rest } = options;
  const { loop, options: coreOptions } = readLoopOptions(rest, "I");
  const client = await dial({ host, port, timeout, signal, tcpNodelay: true });
  runOnLoop(client, loop, coreOptions);
  return client;
}
