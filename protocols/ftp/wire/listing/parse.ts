import { CR, LF } from "../../../../internal/bytes.ts";
import type { Entry } from "../../entry.ts";
import type { Charset } from "../charset.ts";
import { parseDosLine } from "./dos.ts";
import { parseEplfLine } from "./eplf.ts";
import { parseMlsdLine } from "./mlsd.ts";
import { parseUnixLine } from "./unix.ts";

/** An empty line, or the count of blocks that `ls` starts with, in any language. */
const NO_ENTRY = /^(?:[^\s\d=]+ +\d[\d.,]*[a-zA-Z]?)?\s*$/;

/** Reduces the name to its last part, and drops the fields that the server didn't tell. */
function normalize(entry: Entry): Entry {
  // A server may give whole paths. A caller who mirrors a directory must not be led out of it.
  const name = entry.name.split("/").findLast((part) => part !== "") ?? ".";
  const known = Object.entries({ ...entry, name }).filter(([, value]) =>
    value !== undefined
  );
  return Object.fromEntries(known) as unknown as Entry;
}

/**
 * The most CRs to take for part of a line end. Some servers end every line with two. If only
 * some lines have two, the first belongs to the name, as in macOS's "Icon\r".
 */
function crsOfLineEnd(bytes: Uint8Array): number {
  for (let lf = -1; (lf = bytes.indexOf(LF, lf + 1)) >= 0;) {
    if (bytes[lf - 2] !== CR) return 1;
  }
  return Infinity;
}

/** The entries of a listing, or the first line that is in no known format. */
export function parseListing(
  command: "MLSD" | "LIST",
  bytes: Uint8Array,
  charset: Charset,
  now: Date,
): Entry[] | string {
  const entries: Entry[] = [];
  const mostCrs = crsOfLineEnd(bytes);
  for (let start = 0; start < bytes.length;) {
    const lf = bytes.indexOf(LF, start);
    const stop = lf < 0 ? bytes.length : lf;
    let end = stop;
    while (end > Math.max(start, stop - mostCrs) && bytes[end - 1] === CR) {
      end--;
    }
    const line = charset.decode(bytes.subarray(start, end));
    start = stop + 1;
    const parsed = command === "MLSD"
      ? parseMlsdLine(line)
      : parseUnixLine(line, now) ?? parseDosLine(line) ?? parseEplfLine(line);
    if (!parsed && !NO_ENTRY.test(line)) return line;
    const entry = parsed && normalize(parsed);
    if (entry && entry.name !== "." && entry.name !== "..") entries.push(entry);
  }
  return entries;
}
