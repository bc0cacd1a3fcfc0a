// The field lines of a head or of trailers (RFC 9112 section 5), without I/O.
import { ProtocolError } from "../error.ts";
import type { ResponseHeaders } from "./response.ts";

export type Pairs = [name: string, value: string][];

/**
 * An array, without a literal. V8 may decide early that a literal's arrays are
 * long-lived, and they then carry every head into the old generation.
 */
function listed<Items extends unknown[]>(...items: Items): Items {
  return items;
}

function isBlank(code: number): boolean {
  return code === 32 || code === 9 || code === 13;
}

/** A slice without blanks at its ends. `trim` would also take 0xA0, which is data. */
export function trimmed(text: string, start = 0, end = text.length): string {
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Reads the lines from `start` up to an empty one, or to the last LF. */
export function parseFields(text: string, start: number): Pairs {
  const pairs = listed<Pairs>();
  for (let end; (end = text.indexOf("\n", start)) > start; start = end + 1) {
    const first = text.charCodeAt(start);
    if (first === 13) break;
    if (isBlank(first)) {
      const last = pairs.at(-1);
      if (!last) {
        throw new ProtocolError("the first header starts with a blank");
      }
      const more = trimmed(text, start, end);
      if (more) last[1] += last[1] ? ` ${more}` : more;
      continue;
    }
    const colon = text.indexOf(":", start);
    if (colon < 0 || colon > end) {
      throw new ProtocolError(
        "a header line is not a name, a colon and a value",
      );
    }
    const name = trimmed(text, start, colon);
    // Recipients differ on whether such a line counts.
    if (
      name.length < colon - start &&
      /^(?:content-length|transfer-encoding)$/i.test(name)
    ) {
      throw new ProtocolError(
        `a blank after ${name} leaves the length in doubt`,
      );
    }
    pairs.push(listed(name, trimmed(text, colon + 1, end)));
  }
  return pairs;
}

/** Files pairs under their lower-case names. */
export function toRecord(
  pairs: Pairs,
  record: ResponseHeaders = Object.create(null),
): ResponseHeaders {
  for (const [name, value] of pairs) {
    const key = name.toLowerCase();
    if (key === "set-cookie") (record[key] ??= []).push(value);
    else {
      const earlier = record[key];
      record[key] = earlier === undefined ? value : `${earlier}, ${value}`;
    }
  }
  return record;
}

/** The members of a comma-separated value, in lower case. */
export function listOf(value: string | undefined): string[] {
  if (!value) return [];
  return value.toLowerCase().split(",").map((item) => trimmed(item))
    .filter(Boolean);
}

export function hasToken(value: string | undefined, token: string): boolean {
  // Splitting is slow, and a list of one is the rule.
  return value?.includes(",")
    ? listOf(value).includes(token)
    : value?.toLowerCase() === token;
}
