import { toBytes } from "../../../../internal/bytes.ts";
import type { Entry } from "../../entry.ts";
import { parseSize, utc } from "../replies.ts";

const r = String.raw;
/** What follows a number in East Asian dates, such as 年, 月 and 日, in any charset. */
const UNIT = r`[^ -~][^ \d]*`;
const MONTH = r`(?:[^ \d]+|\d\d?${UNIT})`;
const DAY = r`\d\d?(?:[.,]|${UNIT})?`;
const YEAR = r`\d{4}(?:${UNIT})?`;
const TIME = r`\d\d?:\d\d`;
const DATES = [
  // AIX and IBM i pad a year on its right to the width of a time, and others on its left.
  r`(?<first>${MONTH}|\d\d?)(?: +|(?<=\d)-)(?<second>${DAY})(?: \d{4} (?= )| +${YEAR}| +${TIME}(?::\d\d \d{4})?)`,
  r`(?<day>${DAY}) +(?<month>${MONTH}) +(?:${YEAR}|${TIME})`,
  r`(?<numbers>(?:\d{4}[-/.]\d\d[-/.]\d\d|\d\d[-/.]\d\d[-/.]\d{4})` +
  r`(?: +${TIME}(?::\d\d(?:\.\d+ [-+]\d{4})?)?| *(?= [^ ]))` +
  r`|${YEAR} +\d\d?${UNIT} +${DAY}(?! +(?:${YEAR}|${TIME}) ))`,
];
// The number of columns varies, so the size and the date after it anchor the line.
const LINE = new RegExp(
  // NetWare and Connect:Enterprise have rights of their own in place of the permissions.
  r`^(?<kind>[-a-zA-Z])(?:(?<permissions>[-rwxsStTlL]{9})[^ \d]?| \[[-A-Z]+\]|[-A-Z]{10,13} [A-Z](?= )) *` +
    r`(?<columns>(?:[^ ]+ +){1,24}?)(?<size>\d[\d,]*|\d+(?:\.\d+)?[kKMGT]) +` +
    r`(?<date>${DATES.join("|")}) (?<name>.+)$`,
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
const ARROW = " -> ";

type Groups = Record<string, string | undefined>;

function modeOf(permissions: string): number {
  let mode = 0;
  for (let at = 0; at < 9; at++) {
    const letter = permissions[at]!;
    if ("rwxst".includes(letter)) mode |= 0o400 >> at;
    if (at % 3 === 2 && !"-x".includes(letter)) mode |= 0o4000 >> (at - 2) / 3;
  }
  return mode;
}

/** A recent date has a time in place of its year. A month's name in another language gives no date. */
function dateOf(groups: Groups, now: Date): Date | undefined {
  const date = groups.date!;
  const time = /\d+:[\d:]+/.exec(date)?.[0].split(":").map(Number) ?? [];
  const year = /\d{4}/.exec(date)?.[0];
  if (groups.numbers) {
    const [first, month, third] = date.match(/\d+/g)!;
    const day = first === year ? third : first;
    return utc(Number(year), Number(month), Number(day), ...time);
  }
  const word = (groups.month ?? groups.first!).toLowerCase();
  const month = parseInt(word) || MONTHS.indexOf(word) + 1;
  const day = parseInt(groups.day ?? groups.second!);
  if (year) return utc(Number(year), month, day, ...time);
  return [1, 0, -1]
    .map((shift) => utc(now.getUTCFullYear() + shift, month, day, ...time))
    .find((date) => date && date.getTime() <= now.getTime() + AHEAD);
}

/** Both may hold blanks. Columns are padded, so they are split at a gap of several blanks, if there is one. */
function ownerAndGroup(columns: string): Pick<Entry, "owner" | "group"> {
  // Before them is the count of links, and after them a device's major number.
  const text = columns.replace(/^\d+ +| \d+, +$/g, "").trimEnd();
  const [owner, ...group] = text.split(text.includes("  ") ? / {2,}/ : " ");
  return { owner: owner || undefined, group: group.join(" ") || undefined };
}

/**
 * A link's name may hold an arrow too. A link's size is the length of its target,
 * which tells at which arrow to split.
 */
function nameAndTarget(text: string, size = 0): Pick<Entry, "name" | "target"> {
  const [first, ...rest] = text.split(ARROW);
  if (rest.length === 0) return { name: text };
  let length = -ARROW.length;
  const start = rest.findLastIndex((part) =>
    (length += ARROW.length + toBytes(part).length) === size
  );
  const target = rest.splice(Math.max(start, 0)).join(ARROW);
  return { name: [first, ...rest].join(ARROW), target };
}

/** A line of `ls -l`: `-rw-r--r-- 1 owner group 5 Jan 02 03:04 name`. */
export function parseUnixLine(raw: string, now: Date): Entry | undefined {
  const groups: Groups | undefined = LINE.exec(raw)?.groups;
  if (!groups) return undefined;
  const { kind, permissions, columns, name } = groups;
  const type = TYPES[kind!] ?? "other";
  // A device has "major, minor" where a file has its size.
  const isDevice = "bc".includes(kind!) &&
    (groups.size!.includes(",") || columns!.trimEnd().endsWith(","));
  const size = isDevice
    ? undefined
    : parseSize(groups.size!.replaceAll(",", ""));
  return {
    name: name!,
    type,
    size,
    modified: dateOf(groups, now),
    mode: permissions ? modeOf(permissions) : undefined,
    ...ownerAndGroup(columns!),
    ...type === "symlink" && nameAndTarget(name!, size),
    raw,
  };
}
