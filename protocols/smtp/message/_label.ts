// Says what a body without parts is: its type, its charset and its file name.
import type { Bytes } from "../../../internal/bytes.ts";
import { wrongType } from "../../../internal/check.ts";
import type { Converter, Source } from "../../../ltn12/types.ts";
import { isSource } from "../../common/streams.ts";
import type { Entity } from "./_arrange.ts";
import { isAscii } from "./_characters.ts";
import { type Fields, setField, supply, TYPE } from "./_fields.ts";
import { lookAhead, UNCHANGED } from "./_look_ahead.ts";
import { mediaTypeOf } from "./_media_type.ts";
import { Parameterized, parametersOf, supplyParameter } from "./_parameters.ts";
import {
  charsetIn,
  checkCharset,
  isBinary,
  isUtf8,
  readText,
} from "./_text.ts";

export interface Label {
  type: string;
  /**
   * The line ends of "text" become CRLF. A "file" arrives byte for byte, and so
   * does a source that is only "presumed" text.
   */
  kind: "text" | "presumed" | "file";
  /** Makes the content, without any transfer encoding, true to its charset, or throws. */
  filter?: Converter;
  /** Whether the filter may yet change the charset in the header. */
  relabels?: boolean;
}

/** Completes the Content-Type. `encoding` is the transfer encoding that the body is in already. */
export function label(
  entity: Entity,
  body: Bytes | Source,
  encoding: string | undefined,
): Label {
  const { fields, attached } = entity;
  const disposition = parametersOf(fields, "content-disposition");
  const given = parametersOf(fields, TYPE);
  const filename = disposition?.parameters.filename ?? given?.parameters.name;
  const isFile = !!attached || filename !== undefined ||
    disposition?.value === "attachment";
  const mayBeText = () =>
    typeof body === "string" ||
    (isSource(body) ? !isFile : isUtf8(body) && !isBinary(body));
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
  const charset = given?.parameters.charset;
  const isEncoded = encoding !== undefined && !encoding.endsWith("bit");
  if (typeof body === "string" && !isEncoded) checkString(body, type, charset);
  if (type.startsWith("multipart/") && !given?.parameters.boundary) {
    throw new TypeError(
      `A body of the type ${type} must be { parts }, or have its boundary in the header`,
    );
  }

  function labelText(): Omit<Label, "type"> {
    const kind = isFile || isWide(charset) ? "file" : "text";
    if (charset !== undefined) return { kind, filter: checkCharset(charset) };
    // Only all its bytes could tell the charset of a file.
    if (isFile && (isEncoded || isSource(body))) return { kind };
    if (isSource(body) && !given && !encoding) {
      return { kind: "presumed", filter: presume(fields), relabels: true };
    }
    // Line ends in bytes with NUL may be halves of other characters.
    if (
      body instanceof Uint8Array && (isFile || !entity.text && body.includes(0))
    ) {
      const found = charsetIn(body);
      if (found) supplyParameter(fields, TYPE, "charset", found);
      if (found || isFile) return { kind: "file" };
    }
    supplyParameter(fields, TYPE, "charset", "utf-8");
    if (isEncoded) return { kind, filter: checkCharset("utf-8") };
    if (typeof body === "string") return { kind };
    const origin = {
      name: entity.text?.name ?? "body",
      advice: entity.text ? "in the option charset" : `in the header ${TYPE}`,
      isPage: type === "text/html" || type === "text/xml",
      charset: entity.text?.charset,
    };
    const filter = readText(origin, (charset) => setCharset(fields, charset));
    return { kind, filter, relabels: origin.isPage };
  }
  const found = type.startsWith("text/") ? labelText() : undefined;
  if (filename !== undefined) supplyParameter(fields, TYPE, "name", filename);
  return { type, kind: "file", ...found };
}

function setCharset(fields: Fields, charset: string): void {
  const { value, parameters } = parametersOf(fields, TYPE)!;
  setField(fields, TYPE, new Parameterized(value, { ...parameters, charset }));
}

/** Whether ASCII isn't written as itself. */
function isWide(charset = ""): boolean {
  return /^(?:utf-?(?:16|32)|ucs)/i.test(charset);
}

function checkString(body: string, type: string, charset = "utf-8"): void {
  if (isWide(charset) || !/^utf-?8$/i.test(charset) && !isAscii(body)) {
    throw new TypeError(
      `A string is sent as UTF-8: give bytes for the charset ${charset}`,
    );
  }
  if (!type.startsWith("text/") && /^data:[^\s,]{0,200};base64,/i.test(body)) {
    throw new TypeError(
      `A data URL is not ${type}: give its bytes, as (await fetch(url)).body`,
    );
  }
}

/** Labels a source of no type by its start. RFC 1428 has the name for a charset that nobody knows. */
function presume(fields: Fields): Converter {
  return lookAhead((start, whole) => {
    const found = charsetIn(start, whole);
    const isText = found !== "utf-8" || !isBinary(start);
    const charset = isText && found || "unknown-8bit";
    setCharset(fields, charset);
    return charset === "utf-8" ? checkCharset(charset) : UNCHANGED;
  });
}
