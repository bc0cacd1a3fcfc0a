// Message identifiers as people write them (RFC 5322 section 3.6.4).
import { wrongType } from "../../../internal/check.ts";
import { commentEnd } from "../../../mime/_header.ts";

/** Separators, an identifier in brackets, or one that lacks either or both. */
const TOKEN =
  /[\s,;]+|<+\s*((?:"[^"]*"|[^\s<>"])+)\s*>+|<?(["']?)([^\s,;<>]+)\2>?/y;

/** The identifiers of a header, each in its brackets, and the comments among them. */
export function toIdentifiers(label: string, text: string): string[] {
  const found = [];
  for (let at = 0; at < text.length;) {
    const end = text[at] === "(" ? commentEnd(text, at) : at;
    if (end > at) {
      found.push(text.slice(at, at = end));
      continue;
    }
    TOKEN.lastIndex = at;
    const [token, enclosed, , bare] = TOKEN.exec(text) ?? [];
    // Beside brackets, a word without "@" is prose, or a piece of a broken identifier.
    if (!token || bare && !bare.includes("@") && /[<>]/.test(text)) {
      const wanted = "one identifier or more, such as <1@example.com>";
      throw wrongType(label, wanted, text);
    }
    if (enclosed ?? bare) found.push(`<${enclosed ?? bare}>`);
    at += token.length;
  }
  return found;
}

/** The one identifier of a header, in its brackets. Alone, it may hold a comma, as a file name can. */
export function toIdentifier(label: string, text: string): string {
  const whole = text.trim().replace(/^[^\s<>]+$/, "<$&>");
  const [id, other] = toIdentifiers(label, whole)
    .filter((token) => token[0] === "<");
  if (id && !other) return id;
  throw wrongType(label, "one identifier, without blanks", text);
}
