import { type Bytes, CR, EMPTY, LF, toBytes } from "../../internal/bytes.ts";
import { checkOptions, checkString, wrongType } from "../../internal/check.ts";
import type { Source } from "../../ltn12/types.ts";
import { isSource } from "../../protocols/common/streams.ts";
import { FIELD_NAME } from "../kernel/_mime_headers.ts";
import type { Content } from "../types.ts";

/** A message as it is sent. */
export interface Entity {
  /** The MIME headers and the empty line after them. */
  readonly head: Uint8Array;
  readonly body: Uint8Array | Source;
}

const NO_HEADERS = Uint8Array.of(CR, LF);
const CONTROL = /[^\t\x20-\uFFFF]/;
/** The last three are allowed so that a handler can send on the message that it was given. */
const KEYS = ["headers", "body", "channel", "session", "identity"];

export function toHead(headers: Record<string, string> = {}): Uint8Array {
  if (typeof headers !== "object" || !headers || Symbol.iterator in headers) {
    throw wrongType("headers", "a plain object", headers);
  }
  let head = "";
  for (const [name, value] of Object.entries(headers)) {
    if (!FIELD_NAME.test(name)) {
      throw new TypeError(`${JSON.stringify(name)} can't be a header's name`);
    }
    if (CONTROL.test(checkString(`headers["${name}"]`, value))) {
      throw new TypeError(
        `headers["${name}"] has CR, LF or another control character`,
      );
    }
    head += `${name}: ${value}\r\n`;
  }
  return head ? toBytes(`${head}\r\n`) : NO_HEADERS;
}

function toBody(body: Bytes | Source): Uint8Array | Source {
  if (!isSource(body)) return toBytes(body, "body");
  if (body.locked) throw new TypeError("body is being read already");
  return body;
}

export function toEntity(content: Content): Entity {
  const isBytes = typeof content === "string" || content instanceof Uint8Array;
  if (isBytes || isSource(content)) {
    return { head: NO_HEADERS, body: toBody(content) };
  }
  // An ArrayBuffer or a Blob has no keys, and would pass for an empty message.
  if (Object.prototype.toString.call(content) !== "[object Object]") {
    const wanted = "bytes, a source or { headers, body }";
    throw wrongType("A message", wanted, content);
  }
  checkOptions("A message", content, KEYS);
  const { headers, body = EMPTY } = content;
  return { head: toHead(headers), body: toBody(body) };
}
