import { parseSize, utc } from "../_values.ts";
import type { Entry } from "../entry.ts";

// The number of columns varies, so the size and the date after it anchor the line.
const MONTH = "\\d{0,2}[^ \\d]+";
const LINE = new RegExp(
  "^(?<kind>[-a-zA-Z])(?<permissions>[-rwxsStTlL]{9})[^ ]? +" +
    "(?<columns>(?:[^ ]+ +){1,6}?)(?<size>\\d+) +" +
    "(?:(?<iso>\\d{4}-\\d\\d-\\d\\d +\\d\\d:\\d\\d(?::\\d\\d)?)" +
    `|(?<date>${MONTH} +\\d\\d?|\\d\\d?\\.? +${MONTH}) +(?<last>\\d\\d?:\\d\\d|\\d{4}))` +
    " (?<name>.+)$",
  "s",
);
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const TYPES: Record<string, Entry["type"]> = {
  "-": "file",
  d: "directory",
  l: "symlink",
};
/** How far ahead of ours a server's clock and time zone may be, in milliseconds. */
const AHEAD = 2 * 24 * 3600 * 1000;

function modeOf(permissions: string): number {
  let mode = 0;
  for (let at = 0; at < 9; at++) {
    const letter = permissions[at]!;
    if ("rwxst".includes(letter)) mode |= 0o400 >> at;
    if (at % 3 === 2 && !"-x".includes(letter)) mode |= 0o4000 >> (at - 2) / 3;
  }
  return mode;
}

/** A recent date has a time in place of its year. A month in another language gives no date. */
function dateOf(date: string, last: string, now: Date): Date | undefined {
  const words = date.toLowerCase().split(/ +/);
  if (/^\d+\.?$/.test(words[0]!)) words.reverse();
  const [month, day] = [MONTHS.indexOf(words[0]!) + 1, parseInt(words[1]!)];
  if (!last.includes(":")) return utc(Number(last), month, day);
  const time = last.split(":").map(Number);
  return [1, 0, -1]
    .map((shift) => utc(now.getUTCFullYear() + shift, month, day, ...time))
    .find((date) => date && date.getTime() <= now.getTime() + AHEAD);
}

/** A line of `ls -l`: `-rw-r--r-- 1 owner group 5 Jan 02 03:04 name`. */
export function parseUnixLine(raw: string, now: Date): Entry | undefined {
  const { kind, permissions, columns, size, iso, date, last, name } =
    LINE.exec(raw)?.groups ?? {};
  if (!name) return undefined;
  const type = TYPES[kind!] ?? "other";
  const words = columns!.trimEnd().split(/ +/);
  // A device has "major, minor" where a file has its size.
  const isDevice = /^\d+,$/.test(words.at(-1)!);
  if (isDevice) words.pop();
  const hasLinkCount = /^\d+$/.test(words[0] ?? "");
  const [owner, ...group] = words.slice(hasLinkCount ? 1 : 0);
  const arrow = type === "symlink" ? name.indexOf(" -> ") : -1;
  return {
    name: arrow < 0 ? name : name.slice(0, arrow),
    type,
    size: isDevice ? undefined : parseSize(size),
    modified: iso
      ? utc(...iso.split(/\D+/).map(Number))
      : dateOf(date!, last!, now),
    mode: modeOf(permissions!),
    owner,
    group: group.join(" ") || undefined,
    target: arrow < 0 ? undefined : name.slice(arrow + 4),
    raw,
  };
}
