import { checkSurplusButIndex, wrongType } from "../internal/check.ts";
import { checkParts, schemeEnd, setAuthority, wholePath } from "./_parts.ts";
import { escape } from "./escape.ts";
import type { ParsedUrl, UrlParts } from "./types.ts";

/**
 * Joins parts into a URL. With a `host`, `authority` isn't used, and with a
 * `user`, `userinfo` isn't. Parts are written as they are, but a delimiter that
 * would end its part early is escaped.
 *
 * @example Usage
 * ```ts
 * import { build, parse } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * const parts = { ...parse("http://example.com/a?"), host: "::1", port: 8080 };
 * assertEquals(build(parts), "http://[::1]:8080/a?");
 * ```
 */
export function build(parts: UrlParts): string {
  checkSurplusButIndex("build()", arguments);
  const url = checkParts("parts", parts);
  const { scheme } = url;
  if (scheme !== undefined && schemeEnd(`${scheme}:`) !== scheme.length) {
    throw wrongType("parts.scheme", 'a name such as "http"', scheme);
  }
  const authority = buildAuthority(url);
  let path = part("", wholePath(url), /[?#]/g);
  // A path must not read as more of the authority, as an authority or as a scheme.
  if (authority) {
    if (/^[^/]/.test(path)) path = `/${path}`;
  } else if (path.startsWith("//")) {
    path = `/.${path}`;
  } else if (!scheme && schemeEnd(path) > 0) {
    path = `./${path}`;
  }
  return (scheme ? `${scheme}:` : "") + authority + path +
    part("?", url.query, /#/g) +
    (url.fragment === undefined ? "" : `#${url.fragment}`);
}

/** The authority with its `//`, or nothing. */
function buildAuthority(url: ParsedUrl): string {
  if (url.host === undefined && url.authority !== undefined) {
    const inner = setAuthority({}, url.authority);
    if (url.userinfo !== undefined) inner.user = inner.password = undefined;
    url = { ...inner, ...url };
  }
  const { host, port } = url;
  let address = part("", host, /[/?#@]/g);
  if (address.includes(":") && !/^\[.*\]$/s.test(address)) {
    address = `[${address}]`;
  }
  const text = buildUserinfo(url) + address + part(":", port, /[/?#@]/g);
  return text || (host ?? url.authority) !== undefined ? `//${text}` : "";
}

/** The userinfo with its `@`, or nothing. */
function buildUserinfo({ userinfo, user, password }: ParsedUrl): string {
  if (user === undefined && password === undefined) {
    return userinfo === undefined ? "" : `${part("", userinfo, /[/?#]/g)}@`;
  }
  const name = part("", user ?? userinfo?.split(":")[0], /[/?#:]/g);
  return `${name}${part(":", password, /[/?#]/g)}@`;
}

/** A part behind its `mark`, with its delimiters escaped. An absent part gives nothing. */
function part(
  mark: string,
  text: string | undefined,
  delimiters: RegExp,
): string {
  return text === undefined ? "" : mark + text.replace(delimiters, escape);
}
