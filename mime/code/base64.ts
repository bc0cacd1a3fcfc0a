import { type Bytes, toBytes, toText } from "../../internal/bytes.ts";
import {
  checkBoolean,
  checkSurplus,
  checkSurplusButIndex,
} from "../../internal/check.ts";
import { encodeBase64 } from "../_base64.ts";
import { unb64 } from "../decode.ts";
import { wrp } from "../wrap.ts";

/**
 * Encodes as base64, with CRLF between lines of 76 characters, or as a `single`
 * line.
 *
 * @example Usage
 * ```ts
 * import { code } from "@moonsock/moonsock/mime";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(code.base64("user:secret", true), "dXNlcjpzZWNyZXQ=");
 * ```
 */
export function base64(data: Bytes, single = false): string {
  checkSurplus("base64()", arguments, 2);
  const line = encodeBase64(toBytes(data));
  return toText(checkBoolean("single", single) ? line : wrp(76, line)[0]);
}

/**
 * Decodes base64, which may have white space and lack its padding. Anything
 * that can't be decoded is a `DecodeError`.
 *
 * @example Usage
 * ```ts
 * import { code } from "@moonsock/moonsock/mime";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(code.unbase64("AGE"), Uint8Array.of(0, 97));
 * ```
 */
export function unbase64(text: Bytes): Uint8Array {
  checkSurplusButIndex("unbase64()", arguments);
  return unb64(toBytes(text, "text"))[0];
}
