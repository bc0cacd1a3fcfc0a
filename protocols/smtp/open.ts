import { checkOptions, checkSurplus } from "../../internal/check.ts";
import { runCall } from "../common/call.ts";
import { openSession } from "./_connect.ts";
import { QueuedMailer } from "./_queued_mailer.ts";
import type { Session } from "./_session.ts";
import { readSettings, SERVER_OPTIONS } from "./_settings.ts";
import type { Mailer } from "./mailer.ts";
import type { ServerOptions } from "./options.ts";

/**
 * Connects, starts TLS and logs in, for any number of messages. `timeout` and
 * `signal` bound this call, and no later one.
 *
 * @example Usage
 * ```ts
 * import { open } from "@moonsock/moonsock/smtp";
 *
 * async function sendNews() {
 *   await using mailer = await open({ server: "smtp.example.com", security: "starttls" });
 *   for (const to of ["a@example.com", "b@example.com"]) {
 *     await mailer.mail({ from: "news@example.com", headers: { to, subject: "News" }, text: "Hi" });
 *   }
 * }
 * ```
 */
export async function open(options: ServerOptions = {}): Promise<Mailer> {
  checkOptions("options", options, SERVER_OPTIONS);
  checkSurplus("open()", arguments, 1);
  const settings = readSettings(options);
  const session = await runCall<Session>(
    `connect to ${settings.where}`,
    options,
    (call) => openSession(settings, call),
    (late) => late.destroy(),
  );
  return new QueuedMailer(session);
}
