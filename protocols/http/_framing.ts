// Where a response's body ends, and whether its connection may serve again
// (RFC 9112 sections 6.3 and 9.3), without I/O.
import { concat } from "../../internal/bytes.ts";
import { SocketError } from "../../socket/model/error.ts";
import { ChunkedDecoder } from "../../socket/stream/chunked.ts";
import { copyOut } from "../../socket/stream/copy_out.ts";
import { ProtocolError } from "../error.ts";
import {
  hasToken,
  listOf,
  type Pairs,
  parseFields,
} from "./_response_fields.ts";
import type { ResponseHead } from "./response.ts";

/** A number of bytes, or what else ends the body. */
export type Framing = number | "chunked" | "until-closed";

function isOld({ status }: ResponseHead): boolean {
  return /^HTTP\/1\.0/i.test(status);
}

function leavesHttp(method: string, code: number): boolean {
  return code === 101 || method === "CONNECT" && code < 300;
}

/** `accepted` is the request's header TE, without which a server may not compress a transfer. */
export function framingOf(
  method: string,
  head: ResponseHead,
  accepted?: string,
): Framing {
  const { code, headers, status } = head;
  if (
    method === "HEAD" || code === 204 || code === 304 ||
    leavesHttp(method, code)
  ) return 0;
  const doubt = (why: string) =>
    new ProtocolError(`the body's length is in doubt: ${why}`, {
      code,
      reply: status,
    });
  const length = headers["content-length"];
  const coding = headers["transfer-encoding"];
  // RFC 2616 had "identity" for no coding.
  if (coding !== undefined && !/^identity(?:[ \t,]+identity)*$/i.test(coding)) {
    const codings = listOf(coding);
    // A script and its server may both say "chunked", of one layer of chunks.
    const isKnown = (name: string) =>
      name === "chunked" || name === "identity" ||
      /^(?:gzip|deflate)$/.test(name) && /gzip|deflate/i.test(accepted ?? "");
    if (codings.at(-1) !== "chunked" || !codings.every(isKnown)) {
      throw doubt("Transfer-Encoding is not just chunked");
    }
    if (isOld(head)) throw doubt("HTTP/1.0 has no chunks");
    if (length === undefined) return "chunked";
    throw doubt("it has both Transfer-Encoding and Content-Length");
  }
  if (length === undefined) return "until-closed";
  if (/^\d{1,15}$/.test(length)) return Number(length);
  const [first = NaN, ...others] = listOf(length).map((item) =>
    /^\d+$/.test(item) ? Number(item) : NaN
  );
  if (Number.isSafeInteger(first) && others.every((n) => n === first)) {
    return first;
  }
  throw doubt("Content-Length is not one number");
}

/** The seconds for which the server lets the connection idle after this response. */
export function keepAliveOf(method: string, head: ResponseHead): number {
  const { code, headers } = head;
  const { connection } = headers;
  if (
    hasToken(connection, "close") || leavesHttp(method, code) ||
    !hasToken(connection, "keep-alive") && isOld(head)
  ) return 0;
  // A body that mustn't be there may come all the same, and pass for the next response.
  if (
    code === 204 &&
    (headers["transfer-encoding"] || Number(headers["content-length"] ?? 0))
  ) return 0;
  const hint = headers["keep-alive"]?.match(/\btimeout=(\d+)/i)?.[1];
  // The margin keeps a request from meeting the server's close.
  return hint ? Math.max(Number(hint) - 1, Number(hint) / 2) : Infinity;
}

/** Takes a body out of its framing, however it is cut. */
export class BodyDecoder {
  readonly #chunks: ChunkedDecoder | undefined;
  #left: number;

  constructor(framing: Framing, limit: number) {
    this.#left = typeof framing === "number" ? framing : Infinity;
    if (framing === "chunked") this.#chunks = new ChunkedDecoder(limit);
  }

  /** Whether the framing says that the body is complete. */
  get done(): boolean {
    return this.#chunks ? this.#chunks.done : this.#left === 0;
  }

  /** Reads all of `input` that belongs to the body. Gives how much that was, and a copy of its data. */
  decode(input: Uint8Array): { used: number; data: Uint8Array<ArrayBuffer> } {
    if (this.#chunks) return unchunk(this.#chunks, input);
    const used = Math.min(this.#left, input.length);
    this.#left -= used;
    return { used, data: copyOut(input, 0, used) };
  }

  trailers(): Pairs {
    if (!this.#chunks?.trailers.length) return [];
    const text = `${this.#chunks.trailers.join("\n")}\n`;
    if (text.includes("\0")) throw new ProtocolError("a trailer holds a NUL");
    return parseFields(text, 0);
  }
}

function unchunk(
  chunks: ChunkedDecoder,
  input: Uint8Array,
): { used: number; data: Uint8Array<ArrayBuffer> } {
  const pieces: Uint8Array[] = [];
  let used = 0;
  try {
    while (used < input.length && !chunks.done) {
      const step = chunks.decode(input.subarray(used));
      used += step.used;
      pieces.push(step.data);
    }
  } catch (error) {
    if (!(error instanceof SocketError) || error.code === "limit") throw error;
    // The decoder's message quotes the peer, which may be repeating a password.
    throw new ProtocolError("the chunked body is malformed", {
      reply: error.message,
    });
  }
  return { used, data: concat(pieces) };
}
