import { type Bytes, toBytes } from "../internal/bytes.ts";
import { checkString, checkSurplusButIndex } from "../internal/check.ts";
import { escapeWith, spellings, unescapeWith } from "../internal/hex.ts";

const SPELLINGS = spellings(/[\w.~-]/, (hex) => `%${hex}`);

// CHARACTERS matches a run of escapes that is well-formed UTF-8 (RFC 3629 section 4).
const TAIL = "%[89ab][\\da-f]";
const CHARACTER = [
  "%[0-7][\\da-f]",
  `%(?:c[2-9a-f]|d[\\da-f])${TAIL}`,
  `%(?:e0%[ab][\\da-f]|ed%[89][\\da-f]|e[1-9a-cef]${TAIL})${TAIL}`,
  `%(?:f0%[9ab][\\da-f]|f4%8[\\da-f]|f[1-3]${TAIL})${TAIL}${TAIL}`,
].join("|");
// The bound keeps the regular expression's stack small.
const CHARACTERS = new RegExp(`(?:${CHARACTER}){1,256}`, "gi");

/**
 * Writes every byte as `%xx`, except letters, digits and `-._~`.
 *
 * @example Usage
 * ```ts
 * import { escape } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(escape("a-b/ü"), "a-b%2f%c3%bc");
 * ```
 */
export function escape(data: Bytes): string {
  checkSurplusButIndex("escape()", arguments);
  return escapeWith(SPELLINGS, toBytes(data));
}

/**
 * Undoes `%xx` escapes, as UTF-8. An escape that isn't UTF-8, a `%` that starts
 * no escape and a `+` all stay as they are.
 *
 * @example Usage
 * ```ts
 * import { unescape } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(unescape("%C3%bc+100%"), "ü+100%");
 * ```
 */
export function unescape(text: string): string {
  checkSurplusButIndex("unescape()", arguments);
  return checkString("text", text).replace(CHARACTERS, decodeURIComponent);
}

/**
 * Undoes `%xx` escapes, for data that may not be UTF-8.
 *
 * @example Usage
 * ```ts
 * import { unescapeBytes } from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(unescapeBytes("a%e9"), Uint8Array.of(0x61, 0xe9));
 * ```
 */
export function unescapeBytes(text: string): Uint8Array {
  checkSurplusButIndex("unescapeBytes()", arguments);
  return unescapeWith("%", checkString("text", text));
}
