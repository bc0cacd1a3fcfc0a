import { composeLetter, MAIL_OPTIONS } from "./_letter.ts";
import { sendOnce } from "./_send_once.ts";
import type { MailOptions, ServerOptions } from "./options.ts";
import type { MailResult } from "./result.ts";

/**
 * Builds a message as `message` does, and sends it as `send` does. The headers
 * tell the sender and the recipients, unless `from` and `rcpt` do.
 *
 * @example Usage
 * ```ts
 * import { mail } from "@moonsock/moonsock/smtp";
 *
 * async function sendOrder() {
 *   const { messageId } = await mail({
 *     server: "smtp.example.com",
 *     headers: { from: "shop@example.com", to: "sales@example.com", subject: "An order" },
 *     body: "Three more, please.",
 *   });
 * }
 * ```
 */
export function mail(
  options: ServerOptions & MailOptions,
): Promise<MailResult>;
export async function mail(
  ...given: (ServerOptions & MailOptions)[]
): Promise<MailResult> {
  return await sendOnce("mail()", given, MAIL_OPTIONS, composeLetter);
}
