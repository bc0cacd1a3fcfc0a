import { checkString, checkSurplus } from "../internal/check.ts";
import { wholePath } from "./_parts.ts";
import { build } from "./build.ts";
import { parse } from "./parse.ts";
import type { UrlParts } from "./types.ts";

/**
 * Resolves a reference against a base URL, by RFC 3986 section 5.2.
 *
 * @example Usage
 * ```ts
 * import { absolute } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(absolute("http://a/b/c/d?q", "../g"), "http://a/b/g");
 * assertEquals(absolute("http://a/b/c/d?q", "?y"), "http://a/b/c/d?y");
 * ```
 */
export function absolute(base: string | UrlParts, relative: string): string {
  checkSurplus("absolute()", arguments, 2);
  const from = parse(typeof base === "string" ? base : build(base));
  const to = parse(checkString("relative", relative));
  let { scheme, authority, query } = to;
  let path = wholePath(to);
  if (scheme !== undefined || authority !== undefined) {
    path = removeDots(path);
  } else {
    authority = from.authority;
    const basePath = wholePath(from);
    if (path === "") {
      path = basePath;
      query ??= from.query;
    } else if (path[0] === "/") {
      path = removeDots(path);
    } else {
      const folder = basePath.slice(0, basePath.lastIndexOf("/") + 1);
      const root = authority === undefined ? "" : "/";
      path = removeDots((folder || root) + path);
    }
  }
  scheme ??= from.scheme;
  return build({ scheme, authority, path, query, fragment: to.fragment });
}

/** Applies the `.` and `..` segments. A path without a root gains none. */
function removeDots(path: string): string {
  const root = path[0] === "/" ? "/" : "";
  const segments = path.slice(root.length).split("/");
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === "..") kept.pop();
    else if (segment !== ".") kept.push(segment);
  }
  const last = segments.at(-1);
  if (last === "." || last === "..") kept.push("");
  return root + kept.join("/");
}
