import { LETTER_OPTIONS, toLetter } from "./_letter.ts";
import { sendOnce } from "./_send_once.ts";
import type { SendOptions, ServerOptions } from "./options.ts";
import type { SendResult } from "./result.ts";

/**
 * Sends a finished message over a connection of its own. Line ends become CRLF,
 * and nothing else changes. If a recipient is refused, nobody gets the message,
 * unless `partial` is set.
 *
 * @example Usage
 * ```ts
 * import { source } from "@moonsock/moonsock/ltn12";
 * import { send } from "@moonsock/moonsock/smtp";
 *
 * async function sendSaved() {
 *   const { accepted, rejected } = await send({
 *     server: "smtp.example.com",
 *     from: "reports@example.com",
 *     rcpt: ["sales@example.com", "archive@example.com"],
 *     source: source.file("march.eml"),
 *     partial: true,
 *   });
 * }
 * ```
 */
export function send(
  options: ServerOptions & SendOptions,
): Promise<SendResult>;
export async function send(
  ...given: (ServerOptions & SendOptions)[]
): Promise<SendResult> {
  return await sendOnce("send()", given, LETTER_OPTIONS, toLetter);
}
