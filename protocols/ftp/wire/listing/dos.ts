import type { Entry } from "../../entry.ts";
import { parseSize, utc } from "../replies.ts";

const r = String.raw;
const DATE_TIME =
  r`(?<date>\d\d[-/.]\d\d[-/.]\d{2,4}|\d{4}[-/.]\d\d[-/.]\d\d) +` +
  r`(?<time>\d\d?:\d\d(?::\d\d)?)(?: ?(?<half>[AP])M)?`;
const IIS = new RegExp(
  r`^${DATE_TIME} +(?:<(?<kind>[A-Z]+)> +|(?<size>\d[\d,]*) )(?<name>.+)$`,
  "is",
);
/** OS/2 has the size, the attributes and `DIR` before the date. */
const OS2 = new RegExp(
  r`^ *(?<size>\d+) +(?:[AHRS]+ +)?(?:(?<kind>DIR) +(?:[AHRS]+ +)?)?${DATE_TIME}  ?(?<name>.+)$`,
  "s",
);

/** The year, month and day. The month is written first, unless dots separate the numbers or the first is over 12. */
function parseDate(date: string): number[] {
  const [first = 0, second = 0, third = 0] = date.split(/\D/).map(Number);
  if (/^\d{4}/.test(date)) return [first, second, third];
  // OS/2 counts from 1900, so that 2003 is 103.
  const year = third + (third >= 1000 ? 0 : third >= 70 ? 1900 : 2000);
  return first > 12 || date.includes(".")
    ? [year, second, first]
    : [year, first, second];
}

/**
 * A link is listed as `name [target]`. Both may hold brackets, so they are split at the
 * one that matches the last. If that fails, the name ends before any "\", "/" or ":".
 */
function nameAndTarget(text: string): Pick<Entry, "name" | "target"> {
  if (!text.endsWith("]")) return { name: text };
  let open = text.length - 1;
  for (let depth = 1; depth > 0 && --open > 0;) {
    if (text[open] === "]") depth++;
    if (text[open] === "[") depth--;
  }
  const nameLimit = text.search(/[\\/:]|$/);
  const matches = open > 0 && open < nameLimit;
  const end = text.lastIndexOf(" [", matches ? open : nameLimit);
  if (end < 1 || matches && end !== open - 1) return { name: text };
  return { name: text.slice(0, end), target: text.slice(end + 2, -1) };
}

/** A line of IIS: `01-02-20  03:04PM  5 name`, with `<DIR>` for a directory's size. */
export function parseDosLine(raw: string): Entry | undefined {
  const { date, time, half, kind, size, name } =
    (IIS.exec(raw) ?? OS2.exec(raw))?.groups ?? {};
  if (!name) return undefined;
  const [hour, ...rest] = time!.split(":").map(Number);
  const hours = half ? hour! % 12 + (/p/i.test(half) ? 12 : 0) : hour;
  const type = !kind ? "file" : /^dir$/i.test(kind) ? "directory" : "symlink";
  return {
    name,
    type,
    size: parseSize(size?.replaceAll(",", "")),
    modified: utc(...parseDate(date!), hours, ...rest),
    ...type === "symlink" && nameAndTarget(name),
    raw,
  };
}
