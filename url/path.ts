import { toBytes } from "../internal/bytes.ts";
import {
  checkBoolean,
  checkString,
  checkSurplus,
  checkSurplusButIndex,
  wrongType,
} from "../internal/check.ts";
import { escapeWith, spellings } from "../internal/hex.ts";
import { unescape } from "./escape.ts";
import type { PathSegments } from "./types.ts";

const SPELLINGS = spellings(
  /[\w.~!*'():@&=+$,-]/,
  (hex) => `%${hex.toUpperCase()}`,
);

/**
 * Splits a path into unescaped segments, empty ones included. The array's
 * `isAbsolute` and `isDirectory` aren't enumerable.
 *
 * @example Usage
 * ```ts
 * import { parsePath } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * const segments = parsePath("/a%2Fb//c/");
 * assertEquals([...segments], ["a/b", "", "c"]);
 * assertEquals([segments.isAbsolute, segments.isDirectory], [true, true]);
 * ```
 */
export function parsePath(path = ""): PathSegments {
  checkSurplusButIndex("parsePath()", arguments);
  const isAbsolute = checkString("path", path).startsWith("/");
  const segments = path.split("/").map(unescape);
  if (isAbsolute) segments.shift();
  if (segments.at(-1) === "") segments.pop();
  return Object.defineProperties(segments, {
    isAbsolute: { value: isAbsolute, writable: true },
    isDirectory: { value: path.endsWith("/"), writable: true },
  }) as PathSegments;
}

/**
 * Joins segments into a path. It escapes what a segment can't hold, unless
 * `unsafe` is set. `.` and `..` keep their meaning.
 *
 * @example Usage
 * ```ts
 * import { buildPath, parsePath } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * const segments = parsePath("/pub");
 * segments.push("a/b?.txt");
 * assertEquals(buildPath(segments), "/pub/a%2Fb%3F.txt");
 * ```
 */
export function buildPath(
  segments: readonly string[] & { isAbsolute?: boolean; isDirectory?: boolean },
  unsafe = false,
): string {
  checkSurplus("buildPath()", arguments, 2);
  const { isAbsolute, isDirectory } = segments ?? {};
  if (!Array.isArray(segments)) {
    throw wrongType("segments", "an array", segments);
  }
  checkBoolean("unsafe", unsafe);
  const texts = Array.from(segments, (segment) => {
    const text = checkString("A segment", segment);
    return unsafe ? text : escapeWith(SPELLINGS, toBytes(text));
  });
  if (isDirectory) texts.push("");
  return (isAbsolute ? "/" : "") + texts.join("/");
}
