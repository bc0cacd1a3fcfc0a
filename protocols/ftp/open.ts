import { checkOptions, checkSurplus } from "../../internal/check.ts";
import { runCall } from "../common/call.ts";
import { showServer } from "../common/connect.ts";
import { connect } from "./_connect.ts";
import type { Control } from "./_control.ts";
import { FtpSession } from "./_session.ts";
import { mergeArguments, OPEN_OPTIONS, readSettings } from "./_settings.ts";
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
  const options = mergeArguments(first, second);
  checkSurplus("open()", arguments, 2);
  checkOptions("options", options, OPEN_OPTIONS);
  const settings = readSettings(options);
  const { directories, name, type } = settings.path;
  if (type !== undefined && type !== "d") {
    throw new TypeError(
      "url must name a directory: give each transfer its own type",
    );
  }
  const path = name ? [...directories, name] : directories;
  const control = await runCall<Control>(
    `open a session at ${showServer(settings)}`,
    options,
    ({ signal }) => connect(settings, path, signal),
    (late) => late.destroy(),
  );
  return new FtpSession(control);
}
