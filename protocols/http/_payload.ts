// A request's content, and how it is framed.
import { EMPTY, toBytes } from "../../internal/bytes.ts";
import { wrongType } from "../../internal/check.ts";
import { ignore } from "../../internal/error.ts";
import { checkSource, sizeOf } from "../../ltn12/_to_source.ts";
import { string } from "../../ltn12/source/string.ts";
import type { Source } from "../../ltn12/types.ts";
import { decodeParameters } from "../../mime/decode_parameters.ts";
import { type Fields, valueOf, withField } from "./_request_fields.ts";
import type { PostOptions } from "./options.ts";

export const FORM_TYPE = "application/x-www-form-urlencoded";

export interface Payload {
  /** Without a length the content is chunked. */
  length: number | undefined;
  /** The Content-Type to send unless the caller gives one. */
  type?: string;
  /** The boundary that was chosen for FormData, without which it can't be read. */
  boundary?: string;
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

/** Whether something has read or cancelled a stream. Only the platform can tell, by refusing it. */
function isDisturbed(source: Source): boolean {
  try {
    new Response(source);
    return false;
  } catch {
    return true;
  }
}

async function isClosed(source: Source): Promise<boolean> {
  const reader = source.getReader();
  let closed = false;
  reader.closed.then(() => closed = true, ignore);
  reader.releaseLock();
  await Promise.resolve();
  return closed;
}

async function ofSource(
  name: "body" | "source",
  source: Source,
  again?: () => Source,
): Promise<Payload> {
  if (checkSource(name, source).locked) {
    throw new TypeError(`${name} is already being read`);
  }
  // A source may be the rest of a stream, as long as there is a rest.
  if (isDisturbed(source) && (name === "body" || await isClosed(source))) {
    throw new TypeError(`${name} has already been read`);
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
  if (body === undefined || body === null) {
    return source === undefined
      ? ofBytes(EMPTY)
      : await ofSource("source", source as Source, again);
  }
  if (source !== undefined) {
    throw new TypeError("Give body or source, not both");
  }
  if (typeof body === "string" || body instanceof Uint8Array) {
    return ofBytes(toBytes(body));
  }
  if (body instanceof ArrayBuffer) return ofBytes(new Uint8Array(body));
  if (ArrayBuffer.isView(body)) {
    return ofBytes(
      new Uint8Array(body.buffer, body.byteOffset, body.byteLength),
    );
  }
  if (body instanceof ReadableStream) return await ofSource("body", body);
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
    const { boundary } = decodeParameters(type).parameters;
    return {
      ...ofBytes(new Uint8Array(await form.arrayBuffer()), type),
      boundary,
    };
  }
  throw wrongType(
    "body",
    "bytes, a string, a stream, URLSearchParams, a Blob or FormData",
    body,
  );
}

/**
 * The fields, with a Content-Type under which the content can be read. A type
 * that the content brings replaces a client's default, and that of FormData any
 * but another multipart type, which gets its boundary.
 */
export function labelled(
  fields: Fields,
  defaults: Fields,
  { type, boundary }: Payload,
): Fields {
  const field = fields.get("content-type");
  if (!field || !type) return fields;
  const given = field.values.join(", ");
  const essence = (text: string) => decodeParameters(text).value.toLowerCase();
  if (boundary) {
    if (essence(given).startsWith("multipart/")) {
      const rest = given.replace(/;\s*(?:boundary\s*=[^;]*|$)/gi, "");
      type = `${rest}; boundary=${boundary}`;
    }
  } else if (
    field !== defaults.get("content-type") || !given ||
    essence(given) === essence(type) && !type.includes(";")
  ) return fields;
  return withField(fields, field.name, type);
}

/** Whether the options give content, or headers that frame some. */
export function hasPayload(options: PostOptions, fields: Fields): boolean {
  return (options.body ?? undefined) !== undefined ||
    options.source !== undefined ||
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
