// The headers of a message or a part, as a map.
import { wrongType } from "../../../internal/check.ts";
import type { MessageHeaders } from "../content.ts";

/** Headers by their names in lower case. */
export type Fields = Map<string, { name: string; value: unknown }>;

export const TYPE = "content-type";
export const ENCODING = "content-transfer-encoding";

/** Options of other mail libraries. As the names of headers, they would mean nothing to a reader. */
const CAMEL_CASE =
  /^(?:replyTo|inReplyTo|messageId|contentType|contentDisposition|contentTransferEncoding)$/;

/** The usual capitals of a header's name, as in "Message-ID". */
function capitalize(key: string): string {
  return key.replace(
    /\b(?:mime|dkim|(?<=^(?:message|content)-)id)\b|\b[a-z]/g,
    (letters) => letters.toUpperCase(),
  );
}

export function toFields(headers: MessageHeaders = {}): Fields {
  if (Object.prototype.toString.call(headers) !== "[object Object]") {
    throw wrongType("headers", "a plain object", headers);
  }
  const fields: Fields = new Map();
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    if (!/^[!-9;-~]+$/.test(name)) {
      throw wrongType(
        "A header's name",
        "ASCII without blanks or colons",
        name,
      );
    }
    if (CAMEL_CASE.test(name)) {
      const meant = name.replace(/[A-Z]/g, "-$&").toLowerCase();
      throw new TypeError(`The header ${name} must be spelt ${meant}`);
    }
    const key = name.toLowerCase();
    if (fields.has(key)) {
      throw new TypeError(`The header ${name} is given twice`);
    }
    fields.set(key, { name: name === key ? capitalize(key) : name, value });
  }
  return fields;
}

/** Sets a header, and keeps the caller's spelling of its name. */
export function setField(fields: Fields, key: string, value: unknown): void {
  fields.set(key, { name: fields.get(key)?.name ?? capitalize(key), value });
}

/** Sets a header unless the caller has. */
export function setDefault(fields: Fields, key: string, value: unknown): void {
  if (!fields.has(key)) setField(fields, key, value);
}
