// application/beep+xml: the subset of XML in RFC 3080, section 6.4.
import { parseXml, XmlCdata, XmlElement, XmlText } from "@rgrove/parse-xml";
import { toBytes } from "../../internal/bytes.ts";
import { checkString } from "../../internal/check.ts";
import { ecodes } from "./ecodes.ts";
import { BeepError } from "./error.ts";

export type Element = XmlElement;

/** Characters that XML can't hold, not even as references. */
const FORBIDDEN = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

// Matches one tag, comment, CDATA section or processing instruction.
// Every branch may end at the end of the text, so a match never backtracks.
const MARKUP =
  /<!\[CDATA\[[^]*?(?:\]\]>|$)|<!--[^]*?(?:-->|$)|<\?[^]*?(?:\?>|$)|<(?:"[^"]*"?|'[^']*'?|[^'">]+)*>?/g;

const REFERENCES: Record<string, string> = {
  "<": "&lt;",
  ">": "&gt;",
  "&": "&amp;",
  "'": "&apos;",
};

function malformed(why: string, cause?: unknown): BeepError {
  return new BeepError(why, { code: ecodes.syntaxError, cause });
}

/** The error for well-formed XML that has the wrong elements or attributes. */
export function invalid(why: string): BeepError {
  return new BeepError(why, { code: ecodes.parameterSyntaxError });
}

/** The parser recurses, so the depth is measured before it runs. */
function checkMarkup(xml: string, maxDepth: number): void {
  let depth = 0;
  for (const [tag] of xml.matchAll(MARKUP)) {
    if (tag.startsWith("<!DOCTYPE")) throw malformed("DOCTYPE isn't allowed");
    if (tag[1] === "!" || tag[1] === "?") continue;
    if (tag[1] === "/") {
      depth--;
    } else if (depth === maxDepth) {
      throw malformed(`XML nested over the limit of ${maxDepth} (maxDepth)`);
    } else if (!tag.endsWith("/>")) {
      depth++;
    }
  }
}

/** Parses a body, in the character set that its headers name. A failure is a `BeepError` with the code for the peer. */
export function parseBody(
  { headers, body }: { headers: Record<string, string>; body: Uint8Array },
  maxDepth: number,
): Element {
  const type = headers["content-type"] ?? "";
  const charset = /;\s*charset="?([\w.:-]+)/i.exec(type)?.[1] ?? "utf-8";
  let xml: string;
  try {
    xml = new TextDecoder(charset, { fatal: true }).decode(body);
  } catch (cause) {
    throw malformed("the XML isn't in a known character set", cause);
  }
  checkMarkup(xml, maxDepth);
  try {
    return parseXml(xml, { preserveCdata: true }).root!;
  } catch (cause) {
    throw malformed("poorly formed XML", cause);
  }
}

export function childrenOf(element: Element, name: string): Element[] {
  return element.children.filter((child): child is Element =>
    child instanceof XmlElement && child.name === name
  );
}

/** An element's text. White space alone, or round CDATA, is only layout. */
export function textOf(element: Element): string | undefined {
  let text = "";
  for (const child of element.children) {
    if (child instanceof XmlElement) {
      throw invalid(`<${element.name}> may hold only text`);
    }
    if (!(child instanceof XmlText)) continue;
    if (child instanceof XmlCdata || /[^ \t\n]/.test(child.text)) {
      text += child.text;
    }
  }
  return text || undefined;
}

export function fitsXml(text: string): boolean {
  return text.search(FORBIDDEN) < 0;
}

export function checkAttribute(name: string, value: unknown): string {
  const text = checkString(name, value);
  if (fitsXml(text)) return text;
  throw new TypeError(`${name} has a character that XML can't hold`);
}

function toReference(character: string): string {
  return REFERENCES[character] ?? `&#${character.charCodeAt(0)};`;
}

/** Escapes text. A character that XML can't hold becomes U+FFFD. */
export function escape(text: string): string {
  return text.replace(FORBIDDEN, "\uFFFD").replace(/[<>&\r]/g, toReference);
}

/** Writes an element round `content`, which is markup already. */
export function element(
  name: string,
  attributes: Record<string, string | number | undefined> = {},
  content = "",
): string {
  let tag = name;
  for (const [key, value] of Object.entries(attributes)) {
    if (value === undefined) continue;
    tag += ` ${key}='${escape(`${value}`).replace(/['\t\n]/g, toReference)}'`;
  }
  return content ? `<${tag}>${content}</${name}>` : `<${tag} />`;
}

/** The payload of a message that holds `xml`. */
export function xmlPayload(xml: string): Uint8Array[] {
  return [toBytes(`Content-Type: application/beep+xml\r\n\r\n${xml}`)];
}
