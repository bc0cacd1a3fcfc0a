import type { Bytes } from "../../internal/bytes.ts";
import { checkOptions, checkSurplus } from "../../internal/check.ts";
import { checkSource } from "../../ltn12/_to_source.ts";
import type { Source } from "../../ltn12/types.ts";
import { withLoan } from "./_loan.ts";
import { once } from "./_once.ts";
import { OPEN_OPTIONS, readSettings, tableOf } from "./_settings.ts";
import { planUpload, PUT_OPTIONS } from "./_upload.ts";
import type { OpenOptions, PutOptions, UrlOption } from "./options.ts";

type Options = OpenOptions & PutOptions & {
  content?: Bytes | Source;
  source?: Source;
};

/**
 * Uploads bytes or a source, on a connection of its own, and gives the number of bytes.
 *
 * @example Usage
 * ```ts
 * import * as ftp from "@moonsock/moonsock/ftp";
 * import * as ltn12 from "@moonsock/moonsock/ltn12";
 *
 * export async function upload() {
 *   await ftp.put("ftp://example.com/incoming/hello.txt", "Hello\n");
 *   await ftp.put({
 *     url: "ftps://me:secret@example.com/backup.tar",
 *     source: ltn12.source.file("backup.tar"),
 *   });
 * }
 * ```
 */
export function put(
  url: string | URL,
  content: Bytes | Source,
  options?: OpenOptions & PutOptions,
): Promise<number>;
/** Uploads from one table, which has `content` or `source`. */
export function put(
  options:
    & UrlOption
    & OpenOptions
    & PutOptions
    & ({ content: Bytes } | { source: Source }),
): Promise<number>;
export async function put(
  first: string | URL | UrlOption & Options,
  second?: Bytes | Source,
  third?: Options,
): Promise<number> {
  const options = tableOf(first, third);
  const given = [options.source, second, options.content].filter((data) =>
    data !== undefined
  );
  return await withLoan(given[0], (pump) => {
    checkSurplus("put()", arguments, 3);
    checkOptions("options", options, [
      ...OPEN_OPTIONS,
      ...PUT_OPTIONS,
      "content",
      "source",
    ]);
    if (given.length !== 1) {
      throw new TypeError("An upload needs either content or source");
    }
    if (options.source !== undefined) checkSource("source", options.source);
    const settings = readSettings(options);
    const type = options.type ?? settings.path.type as Options["type"];
    return once(
      "put",
      settings,
      options,
      planUpload(settings.path.name, given[0]!, { ...options, type }, pump),
    );
  });
}
