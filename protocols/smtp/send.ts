import { CallerStreams } from "../common/streams.ts";
import { withServerOptions } from "./_settings.ts";
import { checkArguments, readSubmission, SEND_OPTIONS } from "./_submission.ts";
import { connectAndDeliver } from "./mail.ts";
import { sourcesIn } from "./message/sources.ts";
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
/** Takes any arguments, so that it can release the streams in those that it refuses. */
export async function send(
  ...given: (ServerOptions & SendOptions)[]
): Promise<SendResult> {
  const streams = new CallerStreams(sourcesIn(given));
  try {
    const keys = withServerOptions(SEND_OPTIONS);
    const options = checkArguments("send()", given, keys);
    return await connectAndDeliver(readSubmission(options, streams), options);
  } catch (error) {
    return await streams.fail(error);
  }
}
