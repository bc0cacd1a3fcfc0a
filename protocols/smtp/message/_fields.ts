// The caller's headers as a map, and what kind of value each name takes.
import { wrongType } from "../../../internal/check.ts";
import type { MessageHeaders } from "../content.ts";

/** Headers by their names in lower case. */
export type Fields = Map<string, { name: string; value: unknown }>;

export const TYPE = "content-type";
export const ENCODING = "content-transfer-encoding";

/** Names that are easily given as they are in other libraries, where they aren't headers. */
const CAMEL_CASE =
  /^(?:replyTo|inReplyTo|messageId|contentType|contentDisposition|contentTransferEncoding)$/;

function spell(key: string): string {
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
    fields.set(key, { name: name === key ? spell(key) : name, value });
  }
  return fields;
}

/** Sets a header, and keeps the caller's spelling of its name. */
export function setField(fields: Fields, key: string, value: unknown): void {
  fields.set(key, { name: fields.get(key)?.name ?? spell(key), value });
}

/** Sets a header unless the caller has. */
export function supply(fields: Fields, key: string, value: unknown): void {
  if (!fields.has(key)) setField(fields, key, value);
}
