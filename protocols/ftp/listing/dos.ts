import { parseSize, utc } from "../_values.ts";
import type { Entry } from "../entry.ts";

const LINE =
  /^(\d\d)[-/](\d\d)[-/](\d\d|\d{4}) +(\d\d?):(\d\d)(?: ?([AP])M)? +(?:<([A-Z]+)> +|(\d[\d,]*) )(.+)$/is;

/** A line of IIS: `01-02-20  03:04PM  5 name`, with `<DIR>` for a directory's size. */
export function parseDosLine(raw: string): Entry | undefined {
  const match = LINE.exec(raw);
  if (!match) return undefined;
  const [month, day, year, hour, minute] = match.slice(1, 6).map(Number);
  const [half, kind, size, name] = match.slice(6);
  const century = year! >= 100 ? 0 : year! >= 70 ? 1900 : 2000;
  const hours = half ? hour! % 12 + (/p/i.test(half) ? 12 : 0) : hour;
  return {
    name: name!,
    type: !kind ? "file" : /^dir$/i.test(kind) ? "directory" : "symlink",
    size: parseSize(size?.replaceAll(",", "")),
    modified: utc(century + year!, month, day, hours, minute),
    raw,
  };
}
