// Says what a body without parts is: its type, its charset and its file name.
import type { Bytes } from "../../../internal/bytes.ts";
import { wrongType } from "../../../internal/check.ts";
import type { Source } from "../../../ltn12/types.ts";
import { isAscii } from "./_address.ts";
import { ENCODING, type Fields, supply, TYPE } from "./_fields.ts";
import { mediaTypeOf } from "./_media_type.ts";
import { Parameterized, parametersOf, supplyParameter } from "./_parameters.ts";
import { isSource } from "./_sources.ts";

/**
 * Completes the Content-Type. The line ends of "text" become CRLF; a "file"
 * arrives byte for byte, and so does a source that is only "presumed" text.
 */
export function label(
  fields: Fields,
  body: Bytes | Source,
  attached: boolean,
): { type: string; kind: "text" | "presumed" | "file" } {
  const disposition = parametersOf(fields, "content-disposition");
  const given = parametersOf(fields, TYPE);
  const filename = disposition?.parameters.filename ?? given?.parameters.name;
  const isFile = attached || filename !== undefined ||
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
  // An encoded body says nothing of the charset of the file in it.
  if (isText && mayBeText() && !(isFile && fields.has(ENCODING))) {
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
