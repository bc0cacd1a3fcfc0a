import { checkInteger, checkOptions, checkString } from "../internal/check.ts";
import type { ParsedUrl, UrlParts } from "./types.ts";

const PARTS = [
  "scheme",
  "authority",
  "userinfo",
  "user",
  "password",
  "host",
  "port",
  "path",
  "params",
  "query",
  "fragment",
] as const;

/** A checked copy of the parts that are present, all as strings. */
export function checkParts(name: string, parts: UrlParts): ParsedUrl {
  checkOptions(name, parts, PARTS);
  const checked: ParsedUrl = {};
  for (const key of PARTS) {
    const value = parts[key];
    if (value === undefined) continue;
    checked[key] = key === "port" && typeof value === "number"
      ? String(checkInteger(`${name}.port`, value, 0, 65535))
      : checkString(`${name}.${key}`, value);
  }
  return checked;
}

/** The index of the `:` that ends a leading scheme, or -1. A scheme is a letter, and then letters, digits, `+`, `-` and `.`. */
export function schemeEnd(text: string): number {
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if ((code | 32) >= 97 && (code | 32) <= 122) continue;
    if (at === 0) break;
    if (code === 58) return at;
    const isDigit = code >= 48 && code <= 57;
    if (!isDigit && code !== 43 && code !== 45 && code !== 46) break;
  }
  return -1;
}

/** Sets the authority of `url`, and the parts within it. */
export function setAuthority(url: ParsedUrl, authority: string): ParsedUrl {
  url.authority = authority;
  let address = authority;
  // The search from the end is the slower one, and most URLs have no "@".
  if (authority.includes("@")) {
    const at = authority.lastIndexOf("@");
    const userinfo = url.userinfo = authority.slice(0, at);
    const colon = userinfo.indexOf(":");
    url.user = colon < 0 ? userinfo : userinfo.slice(0, colon);
    if (colon >= 0) url.password = userinfo.slice(colon + 1);
    address = authority.slice(at + 1);
  }
  let end = address.indexOf(":");
  const close = end > 0 && address[0] === "[" ? address.indexOf("]") : -1;
  if (close > end && (address[close + 1] ?? ":") === ":") {
    url.host = address.slice(1, close);
    end = close + 1;
  } else {
    if (end < 0) end = address.length;
    if (end > 0) url.host = address.slice(0, end);
  }
  if (end < address.length) url.port = address.slice(end + 1);
  return url;
}

/** The path as RFC 3986 has it, with the params. */
export function wholePath({ path = "", params }: ParsedUrl): string {
  return params === undefined ? path : `${path};${params}`;
}
