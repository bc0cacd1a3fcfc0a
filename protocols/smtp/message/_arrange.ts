// Turns `text`, `html` and `attachments` into the multiparts that mail readers
// expect: mixed(alternative(text, related(html, images)), files).
import type { Bytes } from "../../../internal/bytes.ts";
import {
  checkOptions,
  checkString,
  wrongType,
} from "../../../internal/check.ts";
import type { Source } from "../../../ltn12/types.ts";
import { charsetOf } from "../../../mime/_charset.ts";
import { checkLine } from "../../common/check_line.ts";
import { isSource } from "../../common/streams.ts";
import type { Attachment, Message } from "../content.ts";
import {
  ENCODING,
  type Fields,
  setField,
  supply,
  toFields,
  TYPE,
} from "./_fields.ts";
import { Parameterized } from "./_parameters.ts";
import { checkContent } from "./_sources.ts";
import { isBlank } from "./_text.ts";

export const MESSAGE_OPTIONS: readonly string[] = [
  "headers",
  "body",
  "text",
  "html",
  "charset",
  "attachments",
];

/** What is known of `text` or `html`. */
interface Readable {
  name: "text" | "html";
  charset: string | undefined;
  /** Is asked, of a source that turns out blank, whether to leave it out. */
  omit?: () => boolean;
}

/** A message or a part, with its content in `body` alone. */
export class Entity {
  readonly fields: Fields;
  readonly body: unknown;
  /** Whether it is one of `attachments`, and so a file whatever its headers say. */
  readonly attached: boolean | undefined;
  readonly text: Readable | undefined;

  constructor(
    fields: Fields,
    body: unknown,
    { attached, text }: Partial<Pick<Entity, "attached" | "text">> = {},
  ) {
    this.fields = fields;
    this.body = body;
    this.attached = attached;
    this.text = text;
  }
}

function typed(type: string, body: unknown, text?: Readable): Entity {
  return new Entity(toFields({ [TYPE]: type }), body, { text });
}

/** A multipart, unless there is only one part. */
function joined(type: string, parts: Entity[]): Entity[] {
  return parts.length > 1 ? [typed(`multipart/${type}`, { parts })] : parts;
}

function attach(attachment: Attachment): Entity {
  const keys = ["body", "filename", "type", "cid", "headers"];
  checkOptions("An attachment", attachment, keys);
  const { body, filename, type, cid, headers } = attachment;
  const fields = toFields(headers);
  const set = (option: string, key: string, value: unknown) => {
    if (fields.has(key)) {
      throw new TypeError(`Give ${option} or the header ${key}, not both`);
    }
    setField(fields, key, value);
  };
  const disposition = cid === undefined ? "attachment" : "inline";
  if (type !== undefined) set("type", TYPE, type);
  if (cid !== undefined) set("cid", "content-id", cid);
  if (filename === undefined) {
    supply(fields, "content-disposition", disposition);
  } else {
    checkLine("filename", filename);
    const value = new Parameterized(disposition, { filename });
    set("filename", "content-disposition", value);
  }
  const content = checkContent("An attachment's body", body);
  return new Entity(fields, content, { attached: true });
}

/** The platform's name for the option `charset`, which must have bytes to apply to. */
function toCharset({ charset, text, html }: Message): string | undefined {
  if (charset === undefined) return undefined;
  const known = charsetOf(checkString("charset", charset));
  if (!known) throw wrongType("charset", "one that TextDecoder knows", charset);
  const types = [typeof text, typeof html];
  if (
    types.includes("object") || known === "utf-8" && types.includes("string")
  ) return known;
  throw new TypeError("charset goes with text or html as bytes or a source");
}

function toReadable(name: string, value: unknown): Bytes | Source | undefined {
  if (typeof value === "string") return value.replace(/^\ufeff/, "");
  return value === undefined ? undefined : checkContent(name, value);
}

/** The multipart around the page and its images has been sent by the time that this shows. */
function refuseBlankPage(): never {
  throw new TypeError("html is blank, and would hide text: leave it out");
}

export function arrange(message: Message | Entity): Entity {
  if (message instanceof Entity) return message;
  checkOptions("A message", message, MESSAGE_OPTIONS);
  const { headers, body, attachments = [] } = message;
  const fields = toFields(headers);
  const charset = toCharset(message);
  let text = toReadable("text", message.text);
  let html = toReadable("html", message.html);
  if (!Array.isArray(attachments)) {
    throw wrongType("attachments", "an array", attachments);
  }
  if (text === undefined && html === undefined && attachments.length === 0) {
    return new Entity(fields, body === undefined ? "" : body);
  }
  if (body !== undefined) {
    throw new TypeError("Give body, or text, html and attachments, not both");
  }
  // A reader shows only one alternative, so a blank one would hide the other.
  if (text !== undefined && html !== undefined) {
    if (!isSource(html) && isBlank(html)) html = undefined;
    else if (!isSource(text) && isBlank(text)) text = undefined;
  }
  const images: Entity[] = [];
  const files: Entity[] = [];
  for (const attachment of attachments) {
    const inHtml = attachment?.cid !== undefined && html !== undefined;
    (inHtml ? images : files).push(attach(attachment));
  }
  let omitted = 0;
  const omit = text === undefined || html === undefined
    ? undefined
    : () => omitted++ === 0;
  const readable = joined("alternative", [
    ...text === undefined
      ? []
      : [typed("text/plain", text, { name: "text", charset, omit })],
    ...html === undefined ? [] : joined('related; type="text/html"', [
      typed("text/html", html, {
        name: "html",
        charset,
        omit: omit && images.length > 0 ? refuseBlankPage : omit,
      }),
      ...images,
    ]),
  ]);
  const whole = files.length === 0
    ? readable[0]!
    : typed("multipart/mixed", { parts: [...readable, ...files] });
  for (const key of [TYPE, ENCODING]) {
    if (!fields.has(key)) continue;
    throw new TypeError(
      `The header ${key} goes with body, not with text, html or attachments`,
    );
  }
  return new Entity(new Map([...fields, ...whole.fields]), whole.body, whole);
}
