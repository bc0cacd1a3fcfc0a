// Turns `text`, `html` and `attachments` into the multiparts that mail readers
// expect: mixed(alternative(text, related(html, images)), files).
import { checkOptions, wrongType } from "../../../internal/check.ts";
import { checkLine } from "../../_check_line.ts";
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

export const MESSAGE_OPTIONS: readonly string[] = [
  "headers",
  "body",
  "text",
  "html",
  "attachments",
];

/** A message or a part, with its content in `body` alone. */
export class Entity {
  readonly fields: Fields;
  readonly body: unknown;
  /** Whether it is one of `attachments`, and so a file whatever its headers say. */
  readonly attached: boolean;

  constructor(fields: Fields, body: unknown, attached = false) {
    this.fields = fields;
    this.attached = attached;
    this.body = body;
  }
}

function typed(type: string, body: unknown): Entity {
  return new Entity(toFields({ [TYPE]: type }), body);
}

/** A multipart, unless there is only one part. */
function joined(type: string, parts: Entity[]): Entity[] {
  return parts.length > 1 ? [typed(`multipart/${type}`, { parts })] : parts;
}

function attach(attachment: Attachment): Entity {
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
  return new Entity(fields, checkContent("An attachment's body", body), true);
}

export function arrange(message: Message | Entity): Entity {
  if (message instanceof Entity) return message;
  checkOptions("A message", message, MESSAGE_OPTIONS);
  const { headers, body, text, html, attachments = [] } = message;
  const fields = toFields(headers);
  if (!Array.isArray(attachments)) {
    throw wrongType("attachments", "an array", attachments);
  }
  if (text === undefined && html === undefined && attachments.length === 0) {
    return new Entity(fields, body === undefined ? "" : body);
  }
  if (body !== undefined) {
    throw new TypeError("Give body, or text, html and attachments, not both");
  }
  const images: Entity[] = [];
  const files: Entity[] = [];
  for (const attachment of attachments) {
    const keys = ["body", "filename", "type", "cid", "headers"];
    checkOptions("An attachment", attachment, keys);
    const inHtml = attachment.cid !== undefined && html !== undefined;
    (inHtml ? images : files).push(attach(attachment));
  }
  const readable = joined("alternative", [
    ...text === undefined
      ? []
      : [typed("text/plain", checkContent("text", text))],
    ...html === undefined ? [] : joined('related; type="text/html"', [
      typed("text/html", checkContent("html", html)),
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
  return new Entity(new Map([...fields, ...whole.fields]), whole.body);
}
