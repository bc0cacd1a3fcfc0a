// Labels and encodes a body that has no parts.
import { type Bytes, concat, toBytes } from "../../../internal/bytes.ts";
import { checkChoice, wrongType } from "../../../internal/check.ts";
import { fuse } from "../../../ltn12/_fuse.ts";
import { string } from "../../../ltn12/source/string.ts";
import type { Converter, Source } from "../../../ltn12/types.ts";
import { WIDTH } from "../../../mime/_header.ts";
import { checkLine } from "../../_check_line.ts";
import { encode } from "../../../mime/encode.ts";
import { normalize } from "../../../mime/normalize.ts";
import { wrap } from "../../../mime/wrap.ts";
import { isAscii } from "./_address.ts";
import { type Fields, setField, supply } from "./_fields.ts";
import { checkLines, LONGEST_LINE, UnfitLine } from "./_lines.ts";
import { mediaTypeOf } from "./_media_type.ts";
import { Parameterized, parametersOf, supplyParameter } from "./_parameters.ts";
import { isSource } from "./_sources.ts";

/** A stretch of a message: bytes as they go out, or a source of such. */
export type Piece = Uint8Array | Streamed;

export interface Streamed {
  input: Source;
  filters: Converter[];
  /** The size of the output, if it follows from that of the input. */
  measure?(size: number): number;
}

export const ENCODING = "content-transfer-encoding";
const TYPE = "content-type";

/** Types whose content may not be encoded again (RFC 2046 sections 5.1 and 5.2). */
const COMPOSITE = /^multipart\/|^message\/(?!global)/;

/** The encoding that a part's header names. */
export function encodingOf(fields: Fields): string | undefined {
  const field = fields.get(ENCODING);
  const label = `The header ${ENCODING}`;
  return field && checkChoice(
    label,
    checkLine(label, field.value).trim().toLowerCase(),
    ["7bit", "8bit", "quoted-printable", "base64"],
  );
}

/** Converts bytes at once, so that a fault shows early and the size is known. */
export function convert(data: Uint8Array, ...filters: Converter[]): Uint8Array {
  const filter = fuse(filters);
  return concat([filter.push(data), filter.end()]);
}

export function hasHighByte(data: Uint8Array): boolean {
  return countHighBytes(data) > 0;
}

/**
 * Completes the headers of a part, and gives its encoded body. `boundaries` are
 * those of the multiparts around it that its content might hold.
 */
export function encodeLeaf(
  fields: Fields,
  body: unknown,
  boundaries: readonly string[],
): Piece {
  if (
    typeof body !== "string" && !(body instanceof Uint8Array) && !isSource(body)
  ) {
    throw wrongType(
      "body",
      "a string, bytes, a ReadableStream or { parts }",
      body,
    );
  }
  const given = encodingOf(fields);
  const { type, kind } = label(fields, body, given);
  const data = isSource(body) ? body : toBytes(body);
  const through = (...filters: Converter[]): Piece =>
    isSource(data) ? { input: data, filters } : convert(data, ...filters);

  if (given === "base64" || given === "quoted-printable") {
    const lines = wrap(given, given === "base64" ? WIDTH : LONGEST_LINE);
    return through(lines, checkLines(boundaries, false));
  }
  if (given || COMPOSITE.test(type)) {
    supply(
      fields,
      ENCODING,
      isSource(data) || hasHighByte(data) ? "8bit" : "7bit",
    );
    const eightBit = encodingOf(fields) === "8bit";
    return through(normalize(), checkLines(boundaries, eightBit));
  }
  if (kind === "file") return asBase64(fields, data);
  if (!isSource(data)) {
    return encodeText(fields, convert(data, normalize()), boundaries);
  }
  setField(fields, ENCODING, "quoted-printable");
  return through(
    ...kind === "text" ? [normalize()] : [],
    ...quotedPrintable(boundaries),
  );
}

/**
 * Completes the Content-Type. The line ends of "text" become CRLF; a "file"
 * arrives byte for byte, and so does a source that is only "presumed" text.
 */
function label(
  fields: Fields,
  body: Bytes | Source,
  encoding: string | undefined,
): { type: string; kind: "text" | "presumed" | "file" } {
  const disposition = parametersOf(fields, "content-disposition");
  const given = parametersOf(fields, TYPE);
  const filename = disposition?.parameters.filename ?? given?.parameters.name;
  const isFile = filename !== undefined || fields.has("content-id") && !given ||
    disposition?.value === "attachment";
  const mayBeText = () =>
    typeof body === "string" || (isSource(body) ? !isFile : isUtf8Text(body));
  const type = given?.value ??
    (filename === undefined && mayBeText()
      ? "text/plain"
      : mediaTypeOf(filename));
  if (!/^[^/]+\/[^/]+$/.test(type)) {
    throw wrongType(
      `The header ${TYPE}`,
      'a media type such as "text/html"',
      type,
    );
  }
  supply(fields, TYPE, new Parameterized(type));

  const charset = given?.parameters.charset ?? "utf-8";
  if (
    typeof body === "string" && !/^utf-?8$/i.test(charset) && !isAscii(body)
  ) {
    throw new TypeError(
      `A string is sent as UTF-8: give bytes for the charset ${charset}`,
    );
  }
  const isText = type.startsWith("text/");
  if (isText && mayBeText() && (!isFile || encoding !== "base64")) {
    supplyParameter(fields, TYPE, "charset", "utf-8");
  }
  if (filename !== undefined) supplyParameter(fields, TYPE, "name", filename);

  if (isFile || !isText || /^(?:utf-?(?:16|32)|ucs)/i.test(charset)) {
    return { type, kind: "file" };
  }
  if (given || !isSource(body)) {
    // Bytes of an unknown charset may be UTF-16.
    const known = given?.parameters.charset !== undefined || mayBeText();
    return { type, kind: known ? "text" : "file" };
  }
  return { type, kind: "presumed" };
}

function isUtf8Text(data: Uint8Array): boolean {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  const PIECE = 64 * 1024;
  try {
    for (let at = 0; at < data.length; at += PIECE) {
      const stream = at + PIECE < data.length;
      const text = decoder.decode(data.subarray(at, at + PIECE), { stream });
      if (/[^\t\n\f\r -\uffff]/.test(text)) return false;
    }
    return true;
  } catch {
    return false;
  }
}

function countHighBytes(data: Uint8Array): number {
  let count = 0;
  for (let at = 0; at < data.length; at++) count += data[at]! >> 7;
  return count;
}

function quotedPrintable(boundaries: readonly string[]): Converter[] {
  const filters = [encode("quoted-printable"), wrap("quoted-printable")];
  return boundaries.length > 0
    ? [...filters, checkLines(boundaries, false)]
    : filters;
}

/** Takes the most readable encoding that can carry a text, and isn't much the longest. */
function encodeText(
  fields: Fields,
  text: Uint8Array,
  boundaries: readonly string[],
): Piece {
  const attempt = (encoding: string, ...filters: Converter[]) => {
    setField(fields, ENCODING, encoding);
    try {
      return convert(text, ...filters);
    } catch (error) {
      if (error instanceof UnfitLine) return undefined;
      throw error;
    }
  };
  const high = countHighBytes(text);
  return high === 0 && attempt("7bit", checkLines(boundaries, false)) ||
    high * 3 <= text.length &&
      attempt("quoted-printable", ...quotedPrintable(boundaries)) ||
    asBase64(fields, text);
}

function asBase64(fields: Fields, data: Uint8Array | Source): Streamed {
  setField(fields, ENCODING, "base64");
  return {
    input: isSource(data) ? data : string(data),
    filters: [encode("base64"), wrap("base64")],
    measure(size) {
      const digits = Math.ceil(size / 3) * 4;
      return digits + Math.ceil(digits / WIDTH) * "\r\n".length;
    },
  };
}
