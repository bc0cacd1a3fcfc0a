// Flattens a tree of parts into the pieces of a message (RFC 2046 section 5.1).
// It keeps a stack of its own, so the call stack sets no limit on the depth.
import { type Bytes, concat, EMPTY, toBytes } from "../../../internal/bytes.ts";
import { checkOptions, wrongType } from "../../../internal/check.ts";
import type { Converter } from "../../../ltn12/types.ts";
import { LONGEST_LINE } from "../../../mime/_header.ts";
import { normalize } from "../../../mime/normalize.ts";
import { wrap } from "../../../mime/wrap.ts";
import type { Multipart } from "../content.ts";
import { arrange, type Entity } from "./_arrange.ts";
import { isAscii } from "./_characters.ts";
import { ENCODING, type Fields, supply, TYPE } from "./_fields.ts";
import { wideAddresses, writeHead } from "./_head.ts";
import { convert, encodeLeaf, encodingOf, type Piece } from "./_leaf.ts";
import { checkLines } from "./_lines.ts";
import { parametersOf, supplyParameter } from "./_parameters.ts";
import { isContent } from "./_sources.ts";
import { hasHighByte } from "./_text.ts";

/** What a message asks of a server. */
export interface Needs {
  /** 8BITMIME: its content may hold bytes beyond ASCII. */
  eightBit: boolean;
  /** SMTPUTF8: the addresses beyond ASCII that its headers hold. */
  utf8: { address: string; isRecipient: boolean }[];
}

/** The headers of a part, and the line of the boundary before them. */
interface Head {
  delimiter: string;
  fields: Fields;
}

/** A multipart that has been opened. */
interface Frame {
  fields: Fields;
  body: Multipart;
  boundary: string;
  /** The boundaries, down to this one, that the caller chose. A random one is in no content. */
  chosen: readonly string[];
  /** The index of the next part. */
  next: number;
}

const BOUNDARY = /^[\w'()+,./:=? -]{0,69}[\w'()+,./:=?-]$/;

function openFrame(
  fields: Fields,
  body: Multipart,
  around: readonly string[],
): Frame {
  if (!Array.isArray(body?.parts) || body.parts.length === 0) {
    throw new TypeError(
      "body must be a string, a Uint8Array, a ReadableStream, or { parts } with at least one part",
    );
  }
  checkOptions("body", body, ["preamble", "parts", "epilogue"]);
  supply(fields, TYPE, "multipart/mixed");
  const { value, parameters } = parametersOf(fields, TYPE)!;
  if (!value.startsWith("multipart/")) {
    throw wrongType(
      "The content-type of a body with parts",
      "multipart",
      value,
    );
  }
  if (!encodingOf(fields)?.endsWith("bit") && fields.has(ENCODING)) {
    throw new TypeError(`The ${ENCODING} of a multipart must be 7bit or 8bit`);
  }
  const given = parameters.boundary;
  // Neither base64 nor quoted-printable can hold "=_".
  const boundary = given ?? `=_${crypto.randomUUID()}`;
  if (
    !BOUNDARY.test(boundary) ||
    around.some((outer) => boundary.startsWith(outer))
  ) {
    throw wrongType(
      "A boundary",
      "up to 70 plain characters that don't start with a boundary around it",
      boundary,
    );
  }
  supplyParameter(fields, TYPE, "boundary", boundary);
  const chosen = given === undefined ? around : [...around, given];
  return { fields, body, boundary, chosen, next: 0 };
}

export function layOut(root: Entity): { pieces: Piece[]; needs: Needs } {
  // A head is written last, since the encoding of a multipart depends on its parts.
  const items: (Piece | Head)[] = [];
  const stack: Frame[] = [];
  const open = new Set<Multipart>();
  const needs: Needs = { eightBit: false, utf8: [] };

  function markEightBit(): void {
    needs.eightBit = true;
    for (const { fields } of stack) {
      supply(fields, ENCODING, "8bit");
      // Its label must cover all that is in it (RFC 2045 section 6.4).
      if (encodingOf(fields) === "7bit") {
        throw new TypeError(
          "A multipart that holds 8bit content can't be 7bit",
        );
      }
    }
  }

  function addText(name: string, text: Bytes | undefined, frame: Frame): void {
    if (text === undefined) return;
    const bytes = toBytes(text, name);
    if (hasHighByte(bytes)) markEightBit();
    const lines = [
      normalize(),
      wrap(LONGEST_LINE),
      checkLines(frame.chosen, true),
    ];
    items.push(convert(bytes, ...lines));
  }

  function add(
    entity: Entity,
    around: readonly string[],
    delimiter = "",
  ): void {
    const { fields, body } = entity;
    items.push({ delimiter, fields });
    if (isContent(body)) items.push(encodeLeaf(entity, body, around));
    else {
      const frame = openFrame(fields, body as Multipart, around);
      if (open.has(frame.body)) {
        throw new TypeError("A multipart contains itself");
      }
      open.add(frame.body);
      stack.push(frame);
      addText("preamble", frame.body.preamble, frame);
    }
    if (encodingOf(fields) === "8bit") markEightBit();
  }

  add(root, []);
  for (let frame; (frame = stack.at(-1));) {
    const { body, boundary, chosen } = frame;
    const index = frame.next++;
    const delimiter = `${index > 0 ? "\r\n" : ""}--${boundary}`;
    if (index < body.parts.length) {
      add(arrange(body.parts[index]!), chosen, `${delimiter}\r\n`);
    } else {
      items.push(toBytes(`${delimiter}--\r\n`));
      addText("epilogue", body.epilogue, frame);
      open.delete(stack.pop()!.body);
    }
  }

  const pieces = items.map((item, index) => {
    if (!("fields" in item)) return item;
    const { delimiter, fields } = item;
    const write = () => delimiter + writeHead(fields);
    const head = write();
    if (!isAscii(head)) {
      needs.utf8.push(...wideAddresses(fields, fields === root.fields));
    }
    const body = items[index + 1]!;
    if (!("filters" in body && body.stays)) return toBytes(head);
    body.filters.push(startingWith(() => body.stays!() ? write() : ""));
    return EMPTY;
  });
  return { pieces, needs };
}

/** Puts a text, which is made at the last moment, before the content. */
function startingWith(make: () => string): Converter {
  let started = false;
  function push(chunk: Uint8Array): Uint8Array {
    if (started) return chunk;
    started = true;
    return concat([toBytes(make()), chunk]);
  }
  return { push, end: () => push(EMPTY) };
}
