import { checkOptions, checkSurplus } from "../../internal/check.ts";
import { CallerStreams } from "../common/streams.ts";
import type { FtpCall } from "./_commands.ts";
import { withConnection } from "./_connect.ts";
import { download } from "./_download.ts";
import {
  GET_OPTIONS,
  mergeArguments,
  OPEN_OPTIONS,
  readDownloadSettings,
  readSettings,
} from "./_settings.ts";
import type {
  GetIntoOptions,
  GetOptions,
  OpenOptions,
  UrlOption,
} from "./options.ts";

type Options = OpenOptions & Partial<GetIntoOptions>;

/**
 * Downloads into a sink, on a connection of its own, and gives the number of bytes.
 *
 * @example Usage
 * ```ts
 * import * as ftp from "@moonsock/moonsock/ftp";
 * import * as ltn12 from "@moonsock/moonsock/ltn12";
 *
 * export async function download() {
 *   await ftp.get("ftp://example.com/pub/large.iso", {
 *     sink: ltn12.sink.file("large.iso"),
 *     onProgress: (bytes, total) => console.log(bytes, "of", total),
 *   });
 *   return await ftp.get("ftp://example.com/pub/README");
 * }
 * ```
 */
export function get(
  url: string | URL,
  options: OpenOptions & GetIntoOptions,
): Promise<number>;
/** Downloads a file. A path that ends in `/` gives the directory's listing, as the server wrote it. */
export function get(
  url: string | URL,
  options?: OpenOptions & GetOptions,
): Promise<Uint8Array<ArrayBuffer>>;
/** Downloads into a sink, from one table. */
export function get(
  options: UrlOption & OpenOptions & GetIntoOptions,
): Promise<number>;
/** Downloads a file, from one table. */
export function get(
  options: UrlOption & OpenOptions & GetOptions,
): Promise<Uint8Array<ArrayBuffer>>;
export async function get(
  first: string | URL | UrlOption & Options,
  second?: Options,
): Promise<unknown> {
  const options = mergeArguments(first, second);
  const streams = new CallerStreams([options.sink]);
  try {
    checkSurplus("get()", arguments, 2);
    checkOptions("options", options, [...OPEN_OPTIONS, ...GET_OPTIONS]);
    const settings = readSettings(options);
    const { name, type } = settings.path;
    const transfer = readDownloadSettings(name, options, type);
    const job = (call: FtpCall) => download(call, name, transfer, streams);
    return await withConnection("get", settings, options, job);
  } catch (error) {
    return await streams.fail(error);
  }
}
