// A request's content, and how it is framed.
import { EMPTY, toBytes } from "../../internal/bytes.ts";
import { wrongType } from "../../internal/check.ts";
import { checkSource, sizeOf } from "../../ltn12/_to_source.ts";
import { string } from "../../ltn12/source/string.ts";
import type { Source } from "../../ltn12/types.ts";
import { type Fields, valueOf } from "./_request_fields.ts";
import type { PostOptions } from "./options.ts";

export const FORM_TYPE = "application/x-www-form-urlencoded";

export interface Payload {
  /** Without a length the content is chunked. */
  length: number | undefined;
  /** The Content-Type to send unless the caller gives one. */
  type?: string;
  /** All of the content, if it is in memory. */
  bytes?: Uint8Array;
  /** Gives the content from its start. */
  open(): Source;
  /** Set when `open` can't be called again. */
  spent?: boolean;
}

function ofBytes(bytes: Uint8Array, type?: string): Payload {
  return { length: bytes.length, type, bytes, open: () => string(bytes) };
}

async function ofSource(
  source: Source,
  again?: () => Source,
): Promise<Payload> {
  if (checkSource("source", source).locked) {
    throw new TypeError("source is already being read");
  }
  let opened = false;
  const payload: Payload = {
    length: await sizeOf(source),
    open() {
      if (opened) return again!();
      opened = true;
      payload.spent = !again;
      return source;
    },
  };
  return payload;
}

async function contentOf(
  { body, source }: PostOptions,
  again?: () => Source,
): Promise<Payload> {
  if (source !== undefined) {
    if (body === undefined) return await ofSource(source as Source, again);
    throw new TypeError("Give body or source, not both");
  }
  if (body === undefined) return ofBytes(EMPTY);
  if (typeof body === "string" || body instanceof Uint8Array) {
    return ofBytes(toBytes(body));
  }
  if (body instanceof URLSearchParams) {
    return ofBytes(toBytes(String(body)), FORM_TYPE);
  }
  if (body instanceof Blob) {
    const type = body.type || undefined;
    return { length: body.size, type, open: () => body.stream() };
  }
  if (body instanceof FormData) {
    const form = new Response(body);
    const type = form.headers.get("content-type")!;
    return ofBytes(new Uint8Array(await form.arrayBuffer()), type);
  }
  throw wrongType(
    "body",
    "a Uint8Array, a string, URLSearchParams, a Blob or FormData",
    body,
  );
}

/** Whether the options give content, or headers that frame some. */
export function hasPayload(options: PostOptions, fields: Fields): boolean {
  return options.body !== undefined || options.source !== undefined ||
    valueOf(fields, "content-length") !== undefined ||
    valueOf(fields, "transfer-encoding") !== undefined;
}

/** The content that the options give, framed as the caller's headers ask. `again` makes their source anew. */
export async function payloadOf(
  options: PostOptions,
  fields: Fields,
  again?: () => Source,
): Promise<Payload> {
  const payload = await contentOf(options, again);
  const length = valueOf(fields, "content-length");
  const coding = valueOf(fields, "transfer-encoding");
  if (coding !== undefined) {
    if (coding.toLowerCase() !== "chunked" || length !== undefined) {
      throw new TypeError(
        "Transfer-Encoding must be chunked, and have no Content-Length beside it",
      );
    }
    payload.length = undefined;
  } else if (length !== undefined) {
    if (!/^\d{1,15}$/.test(length)) {
      throw wrongType("Content-Length", "a number of bytes", length);
    }
    if ((payload.length ??= Number(length)) !== Number(length)) {
      throw new RangeError(
        `Content-Length is ${length}, but the content has ${payload.length} bytes`,
      );
    }
  }
  return payload;
}
