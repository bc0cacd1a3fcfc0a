import { checkOptions, checkSurplus } from "../../internal/check.ts";
import { withDeadline } from "../../socket/waiting/deadline.ts";
import { show } from "../../socket/model/_target.ts";
import { enter } from "./_enter.ts";
import { login } from "./_login.ts";
import { FtpSession } from "./_session.ts";
import { OPEN_OPTIONS, readSettings, tableOf } from "./_settings.ts";
import type { OpenOptions, UrlOption } from "./options.ts";
import type { Session } from "./session.ts";

/**
 * Connects, logs in, and enters the directory that the URL's path names.
 *
 * @example Usage
 * ```ts
 * import * as ftp from "@moonsock/moonsock/ftp";
 *
 * export async function report() {
 *   await using session = await ftp.open("ftp://example.com/reports", {
 *     user: "me",
 *     password: "secret",
 *     security: "starttls",
 *   });
 *   await session.put("today.tmp", "All is well.\n");
 *   await session.rename("today.tmp", "today.txt");
 * }
 * ```
 */
export function open(
  url: string | URL,
  options?: OpenOptions,
): Promise<Session>;
/** Opens a session from one table. */
export function open(options: UrlOption & OpenOptions): Promise<Session>;
export async function open(
  first: string | URL | UrlOption & OpenOptions,
  second?: OpenOptions,
): Promise<Session> {
  const options = tableOf(first, second);
  checkSurplus("open()", arguments, 2);
  checkOptions("options", options, OPEN_OPTIONS);
  const settings = readSettings(options);
  const { host: address, port, path: { directories, name, type } } = settings;
  if (type !== undefined && type !== "d") {
    throw new TypeError(
      "url must name a directory: give each transfer its own type",
    );
  }
  const control = await withDeadline(
    `open a session at ${show({ address, port, family: undefined })}`,
    options,
    (signal) =>
      login(
        settings,
        signal,
        (call) => enter(call, name ? [...directories, name] : directories),
      ),
    (late) => late.destroy(),
  );
  return new FtpSession(control);
}
