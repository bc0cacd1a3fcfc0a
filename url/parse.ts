import { checkString, checkSurplus } from "../internal/check.ts";
import { checkParts, schemeEnd, setAuthority } from "./_parts.ts";
import type { ParsedUrl, UrlParts } from "./types.ts";

/**
 * Splits a URL or a relative reference into its parts. Parts that it lacks come
 * from `defaults`. Every string has a reading, which `build` turns back into
 * that string, so check the parts that you rely on.
 *
 * @example Usage
 * ```ts
 * import { parse } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * const { host, port, path, query } = parse("http://[::1]?a=1", { port: 80 });
 * assertEquals([host, port, path, query], ["::1", "80", undefined, "a=1"]);
 * ```
 */
export function parse(text: string, defaults?: UrlParts): ParsedUrl {
  checkSurplus("parse()", arguments, 2);
  const url = split(checkString("text", text));
  if (defaults === undefined) return url;
  const given = checkParts("defaults", defaults);
  const implied = url.authority === undefined && given.authority !== undefined
    ? setAuthority({}, given.authority)
    : {};
  return Object.assign(implied, given, url);
}

function split(text: string): ParsedUrl {
  const url: ParsedUrl = {};
  const hash = text.indexOf("#");
  const queryEnd = hash < 0 ? text.length : hash;
  const pathEnd = find(text, "?", 0, queryEnd);

  let start = schemeEnd(text) + 1;
  if (start > 0) url.scheme = text.slice(0, start - 1);
  if (text[start] === "/" && text[start + 1] === "/") {
    const end = find(text, "/", start + 2, pathEnd);
    setAuthority(url, text.slice(start + 2, end));
    start = end;
  }
  let semicolon = find(text, ";", start, pathEnd);
  if (semicolon < pathEnd) {
    const lastSegment = Math.max(start, text.lastIndexOf("/", pathEnd - 1));
    semicolon = find(text, ";", lastSegment, pathEnd);
  }
  if (start < semicolon) url.path = text.slice(start, semicolon);
  if (semicolon < pathEnd) url.params = text.slice(semicolon + 1, pathEnd);
  if (pathEnd < queryEnd) url.query = text.slice(pathEnd + 1, queryEnd);
  if (hash >= 0) url.fragment = text.slice(hash + 1);
  return url;
}

/** The first index of `mark` from `start`, or `end` if none comes before it. */
function find(text: string, mark: string, start: number, end: number): number {
  const at = text.indexOf(mark, start);
  return at < 0 || at > end ? end : at;
}
