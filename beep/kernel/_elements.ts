// The elements of channel 0 (RFC 3080, section 7.1), read and written.
import { toBytes, toText } from "../../internal/bytes.ts";
import { checkInteger, checkString } from "../../internal/check.ts";
import { base64, unbase64 } from "../../mime/code/mod.ts";
import { MAX_NUMBER } from "./_frame_header.ts";
import {
  checkAttribute,
  childrenOf,
  type Element,
  element,
  escape,
  fitsXml,
  invalid,
  textOf,
} from "./_xml.ts";
import { ecodes } from "./ecodes.ts";
import type { Greeting, Profile, Reason } from "./types.ts";

export const LONGEST_CONTENT = 4096;
export const TLS = "http://iana.org/beep/TLS";

export interface Start {
  readonly kind: "start";
  readonly chno: number;
  readonly profiles: readonly Profile[];
  readonly servername: string | undefined;
}

export interface Close {
  readonly kind: "close";
  readonly chno: number;
  readonly reason: Reason;
}

export function expect(node: Element, name: string): Element {
  if (node.name === name) return node;
  throw invalid(`<${name}> was expected`);
}

/** Decodes the base64 in an element, which may be broken into lines. */
export function readBase64(node: Element): Uint8Array {
  const text = (textOf(node) ?? "").replace(/[ \t\r\n]/g, "");
  const digits = /^[A-Za-z0-9+/]*(?==?=?$)/.exec(text)?.[0];
  if (digits !== undefined && digits.length % 4 !== 1) return unbase64(digits);
  throw invalid(`<${node.name}> has invalid base64`);
}

function readUri({ attributes: { uri } }: Element): string {
  if (uri) return uri;
  throw invalid("<profile> has no uri");
}

function readNumber(node: Element, absent?: string): number {
  const text = node.attributes.number ?? absent ?? "";
  if (/^\d{1,10}$/.test(text) && +text <= MAX_NUMBER) return +text;
  throw invalid(`<${node.name}> has no valid number`);
}

export function readProfile(node: Element): Profile {
  const uri = readUri(expect(node, "profile"));
  const { encoding = "none" } = node.attributes;
  if (encoding === "base64") return { uri, content: readBase64(node) };
  if (encoding !== "none") throw invalid("<profile> has an unknown encoding");
  const content = textOf(node);
  return content === undefined ? { uri } : { uri, content };
}

/** Whether it is the TLS profile, with that element piggybacked. */
export function hasTlsElement(
  { uri, content = "" }: Profile,
  name: "ready" | "proceed",
): boolean {
  return uri === TLS && toText(toBytes(content)).includes(`<${name}`);
}

/** Whether the reason of a close reports a failure. */
export function isFailure({ ecode }: Reason): boolean {
  return ecode >= 400;
}

export function describeReason({ ecode, emsg }: Reason): string {
  return `${ecode} ${emsg ?? ecodes[ecode] ?? ""}`.trim();
}

export function readReason(node: Element): Reason {
  const { code = "", "xml:lang": elang } = node.attributes;
  if (!/^[1-9]\d\d$/.test(code)) {
    throw invalid(`<${node.name}> has no valid code`);
  }
  return { ecode: +code, emsg: textOf(node), elang };
}

export function readGreeting(node: Element): Greeting {
  const { features, localize } = expect(node, "greeting").attributes;
  const profiles = childrenOf(node, "profile").map(readUri);
  return { profiles, features, localize };
}

export function readRequest(node: Element): Start | Close {
  if (node.name === "close") {
    const chno = readNumber(node, "0");
    return { kind: "close", chno, reason: readReason(node) };
  }
  if (node.name !== "start") throw invalid("<start> or <close> was expected");
  const profiles = childrenOf(node, "profile").map(readProfile);
  if (profiles.length === 0) throw invalid("<start> has no profile");
  // Swirl writes server_name.
  const servername = node.attributes.serverName ?? node.attributes.server_name;
  return { kind: "start", chno: readNumber(node), profiles, servername };
}

/** Vortex expands no entity, so markup goes in CDATA wherever that can hold it. */
function writeText(text: string): string {
  const blank = /^[ \t\n]+$/.test(text);
  if (!blank && !/[<>&\r]/.test(text)) return text;
  return /\]\]>|\r/.test(text) ? escape(text) : `<![CDATA[${text}]]>`;
}

export function writeProfile({ uri, content = "" }: Profile): string {
  const plain = typeof content === "string" && fitsXml(content);
  const text = plain ? content : base64(toBytes(content, "content"), true);
  const size = toBytes(text).length;
  if (size > LONGEST_CONTENT) {
    throw new RangeError(
      `content must be at most ${LONGEST_CONTENT} bytes as it is sent, not ${size}`,
    );
  }
  const encoding = plain ? undefined : "base64";
  if (uri === "") throw new TypeError("uri must not be empty");
  checkAttribute("uri", uri);
  return element("profile", { uri, encoding }, writeText(text));
}

export function writeGreeting(greeting: Greeting): string {
  const { profiles, features, localize } = greeting;
  const offers = profiles.map((uri) => writeProfile({ uri })).join("");
  return element("greeting", { features, localize }, offers);
}

export function writeStart({ chno, profiles, servername }: Start): string {
  if (servername !== undefined) checkAttribute("servername", servername);
  const offers = profiles.map(writeProfile).join("");
  return element("start", { number: chno, serverName: servername }, offers);
}

function writeReason(name: string, reason: Reason, number?: number): string {
  const { ecode, emsg = "", elang } = reason;
  return element(name, {
    number,
    code: checkInteger("ecode", ecode, 100, 999),
    "xml:lang": elang === undefined ? elang : checkAttribute("elang", elang),
  }, escape(checkString("emsg", emsg)));
}

export function writeClose(chno: number, reason: Reason): string {
  return writeReason("close", reason, chno);
}

export function writeError(reason: Reason): string {
  return writeReason("error", reason);
}
