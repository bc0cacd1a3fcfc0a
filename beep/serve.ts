import {
  checkBoolean,
  checkFunction,
  checkLimit,
  checkOptions,
  checkSurplus,
} from "../internal/check.ts";
import { checkTls, SERVER_TLS } from "../socket/model/_check_tls.ts";
import { SessionServer } from "./_server.ts";
import type { ServeOptions } from "./options.ts";
import { SESSION_OPTIONS, toConfig } from "./session/config.ts";
import { checkSaslOptions } from "./tuning/sasl.ts";
import type { Server } from "./types.ts";

const OPTIONS = [
  ...SESSION_OPTIONS,
  "host",
  "port",
  "tls",
  "sasl",
  "maxSessions",
  "onSession",
];

/**
 * Listens for sessions, and gives their messages to the handlers in `profiles`.
 * A handler returns a reply, throws a `BeepError`, or yields answers.
 *
 * @example Usage
 * ```ts
 * import { open, serve } from "@moonsock/moonsock/beep";
 * import { assertEquals } from "@std/assert";
 *
 * await using server = await serve({
 *   host: "127.0.0.1",
 *   port: 0,
 *   profiles: {
 *     "urn:example:words": async function* (message) {
 *       yield* message.text().split(" ");
 *     },
 *   },
 * });
 * await using session = await open({ host: "127.0.0.1", port: server.port });
 * const channel = await session.start("urn:example:words");
 * const words = [];
 * for await (const answer of channel.answers("one two")) words.push(answer.text());
 * assertEquals(words, ["one", "two"]);
 * ```
 */
export async function serve(options: ServeOptions): Promise<Server> {
  checkSurplus("serve()", arguments, 1);
  checkOptions("options", options, OPTIONS);
  const { tls, sasl, maxSessions = 10_000, onSession } = options;
  if (tls !== undefined) {
    checkTls(tls, [...SERVER_TLS, "required"]);
    checkBoolean("tls.required", tls.required ?? false);
  }
  if (sasl !== undefined) checkSaslOptions(sasl);
  if (onSession !== undefined) checkFunction("onSession", onSession);
  checkLimit("maxSessions", maxSessions);
  const server = new SessionServer(
    { ...options, maxSessions },
    toConfig(options),
  );
  await server.listen();
  return server;
}
