// Addresses as people write them (RFC 5322 section 3.4), and as SMTP and
// headers need them (RFC 5321 section 4.1.2, RFC 6531 section 3.3).
import { checkOptions, wrongType } from "../../../internal/check.ts";
import { commentEnd } from "../../../mime/_header.ts";
import { checkLine } from "../../_check_line.ts";
import type { Mailbox } from "../content.ts";
import { isLonger } from "./_lines.ts";

/** A named list of mailboxes, which may be empty. */
export interface Group {
  name: string;
  members: Mailbox[];
}

/** Twice what SMTP promises to carry, and short enough for one line of a header. */
const LONGEST_ADDRESS = 512;

/** Any character beyond ASCII, but for controls, blanks and lone surrogates. */
const WIDE = String.raw`[^\0-\x9f\s\p{Cs}]`;
const ATOM = String.raw`(?:[\w!#$%&'*+/=?^\x60{|}~-]|${WIDE})+`;
const LABEL = String.raw`(?:[\w-]|${WIDE})+`;
const DOT_ATOM = new RegExp(String.raw`^${ATOM}(?:\.${ATOM})*$`, "u");
const QUOTED = new RegExp(
  String.raw`^"(?:[ !#-[\]-~]|\\[ -~]|${WIDE})+"$`,
  "u",
);
const DOMAIN = new RegExp(String.raw`^${LABEL}(?:\.${LABEL})*$`, "u");
const LITERAL = /^\[(?:[\d.]+|IPv6:[\da-f:.]+)\]$/i;

export function isAscii(text: string): boolean {
  return !/[^\0-\x7f]/.test(text);
}

/** A domain or an address literal in ASCII, or `undefined` if it is neither. */
export function asciiDomain(domain: string): string | undefined {
  if (LITERAL.test(domain)) return domain;
  if (!DOMAIN.test(domain)) return undefined;
  if (isAscii(domain)) return domain;
  if (!URL.canParse(`http://${domain}`)) return undefined;
  const { hostname } = new URL(`http://${domain}`);
  return DOMAIN.test(hostname) ? hostname : undefined;
}

/**
 * An address as it travels. Its domain is in ASCII, so that only a local part
 * beyond ASCII needs SMTPUTF8. It may lack a domain, as `postmaster` does.
 */
export function toWire(name: string, address: string): string {
  const tooLong = (text: string) => isLonger(text, LONGEST_ADDRESS);
  const [, local, written] = /^(.*?)(?:@([^@"]*))?$/s.exec(address)!;
  if (!tooLong(address) && (DOT_ATOM.test(local!) || QUOTED.test(local!))) {
    if (written === undefined) return local!;
    const domain = asciiDomain(written);
    if (domain && !tooLong(`${local}@${domain}`)) return `${local}@${domain}`;
  }
  throw wrongType(name, "a mail address", address);
}

/** Reads any form of `Addresses`. `name` names it in an error. */
export function toAddressList(
  name: string,
  value: unknown,
): (Mailbox | Group)[] {
  return (Array.isArray(value) ? value : [value]).flatMap((item) => {
    if (typeof item === "string") return parseList(name, checkLine(name, item));
    if (typeof item !== "object" || item === null) {
      throw wrongType(name, "a string or { name, address }", item);
    }
    checkOptions(name, item, ["name", "address"]);
    toWire(name, checkLine(`${name}.address`, item.address));
    checkLine(`${name}.name`, item.name ?? "");
    return [{ name: item.name ?? "", address: item.address }];
  });
}

/** The addresses alone, those in groups included. */
export function toAddresses(name: string, value: unknown): string[] {
  return toAddressList(name, value)
    .flatMap((entry) => "members" in entry ? entry.members : [entry])
    .map(({ address }) => address);
}

/** Blanks, a quoted string, an angle address, a literal, a word, or any other character. */
const TOKEN =
  /\s+|"(?:[^"\\]|\\.)*"|<(?:"(?:[^"\\]|\\.)*"|[^"<>])*>|\[[^[\]]*\]|[^\s"<>()[,:;]+|./sy;

/** Cuts a list into tokens. A comment, with those nested in it, is one token. */
function tokenize(text: string): string[] | undefined {
  const tokens = [];
  for (let at = 0; at < text.length; at += tokens.at(-1)!.length) {
    TOKEN.lastIndex = at;
    let token = TOKEN.exec(text)![0];
    if (token === "(") token = text.slice(at, commentEnd(text, at));
    if (token === "" || /^["<>)]$/.test(token)) return undefined;
    tokens.push(token);
  }
  return tokens;
}

const unescaped = (token: string): string =>
  token.slice(1, -1).replace(/\\(.)/gs, "$1");
const isComment = (token: string): boolean => token[0] === "(";
const isAddress = (token: string): boolean => /^<|^[^"(].*@./.test(token);

/** A comment stays in a name, as whoever writes `Sales (Europe)` means it to. */
function toName(tokens: string[]): string {
  const first = tokens.findIndex((token) => token.trim());
  const last = tokens.findLastIndex((token) => token.trim());
  return tokens.slice(first, last + 1)
    .map((token) => token[0] === '"' ? unescaped(token) : token).join("");
}

function parseList(name: string, text: string): (Mailbox | Group)[] {
  const malformed = () =>
    wrongType(
      name,
      `addresses such as '"Sales, Europe" <a@example.com>, b@example.com'`,
      text,
    );
  const tokens = tokenize(text);
  if (!tokens) throw malformed();
  const list: (Mailbox | Group)[] = [];
  let group: Group | undefined;
  let item: string[] = [];

  function endItem(): void {
    const words = item.filter((token) => token.trim() && !isComment(token));
    if (words.length === 0) return;
    const angle = item.findIndex((token) => token[0] === "<");
    const mailbox = angle < 0
      ? {
        name: item.filter(isComment).map(unescaped).join(" "),
        address: item.filter((token) => !isComment(token)).join("").trim(),
      }
      : {
        name: toName(item.slice(0, angle)),
        address: item[angle]!.slice(1, -1).trim(),
      };
    // Two addresses without a comma, or a name that a comma has cut in two.
    const ambiguous = angle < 0
      ? !mailbox.address.includes("@") && mailbox.address !== text.trim()
      : words.at(-1)![0] !== "<" ||
        words.slice(0, -1).some((token) =>
          isAddress(token) && token !== mailbox.address
        );
    if (ambiguous) throw malformed();
    toWire(name, mailbox.address);
    (group?.members ?? list).push(mailbox);
  }

  for (const token of [...tokens, ","]) {
    if (token === ":") {
      if (group || item.some(isAddress)) {
        throw malformed();
      }
      list.push(group = { name: toName(item), members: [] });
      if (group.name === "") throw malformed();
    } else if (token === "," || token === ";") {
      // Outside a group a semicolon separates, as it does in Outlook.
      endItem();
      if (token === ";") group = undefined;
    } else {
      item.push(token);
      continue;
    }
    item = [];
  }
  if (group) throw malformed();
  return list;
}
