import { checkSurplus } from "../../internal/check.ts";
import { EngineCore } from "./_core.ts";
import type { CoreOptions } from "./options.ts";
import type { Core } from "./types.ts";

/**
 * Makes one end of a BEEP session, for a transport of your own. Give it what
 * arrives with `push`, and send what `pull` gives.
 *
 * @example Usage
 * ```ts
 * import { type Core, core } from "@moonsock/moonsock/beep";
 * import { assertEquals } from "@std/assert";
 *
 * const uri = "http://example.com/echo";
 * const listener = core({
 *   il: "L",
 *   profiles: [uri],
 *   onMsg(frame) {
 *     frame.core.sendRpy(frame.channelno, frame.messageno, frame.payload, frame.more);
 *     frame.destroy();
 *   },
 * });
 * let reply = "";
 * const initiator = core({
 *   onConnected: (core) => core.start(uri),
 *   onStarted: (core, chno) => core.sendMsg(chno, "\r\nhello"),
 *   onRpy(frame) {
 *     reply += new TextDecoder().decode(frame.payload);
 *     frame.destroy();
 *   },
 * });
 *
 * function move(from: Core, to: Core): boolean {
 *   const bytes = from.pull();
 *   if (!bytes) return false;
 *   to.push(bytes);
 *   from.pulled(bytes.length);
 *   return true;
 * }
 * while (move(initiator, listener) || move(listener, initiator));
 * assertEquals(reply, "\r\nhello");
 * ```
 */
export function core(options: CoreOptions = {}): Core {
  checkSurplus("core()", arguments, 1);
  return new EngineCore(options);
}
