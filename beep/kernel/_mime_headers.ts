// The MIME headers at the start of a message (RFC 3080, section 2.2).
import { CR, EMPTY, LF, toText } from "../../internal/bytes.ts";
import { Collector, join } from "./_collector.ts";
import { overLimit } from "./_violation.ts";

export const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]{1,128}$/;
const LONGEST_NAME = 128;
const IN_NAME = Array.from(
  { length: 256 },
  (_, byte) => FIELD_NAME.test(String.fromCharCode(byte)),
);
const TAB = 9;
const SPACE = 32;
const COLON = 58;

/** Where the reader is in the header block. The last two are final. */
type State = "line" | "name" | "value" | "cr" | "lastCr" | "done" | "noHeaders";

function parseFields(block: Uint8Array): Record<string, string> {
  if (block.length === 2) return {};
  const fields = new Map<string, string>();
  const unfolded = toText(block).replace(/\r\n(?=[ \t])/g, "");
  for (const line of unfolded.split("\r\n").slice(0, -2)) {
    const colon = line.indexOf(":");
    const name = line.slice(0, colon).toLowerCase();
    const value = line.slice(colon + 1).trim();
    const earlier = fields.get(name);
    fields.set(name, earlier === undefined ? value : `${earlier}, ${value}`);
  }
  return Object.fromEntries(fields);
}

/**
 * Takes the headers off a message as it arrives. Swirl sends data with no header
 * block at all, so whatever doesn't begin with a well-formed one is all body.
 */
export class HeaderReader {
  /** The fields under their lower-case names, once the body has begun. */
  headers: Record<string, string> | undefined;
  /** The bytes that it has taken for headers. */
  size = 0;
  readonly #limit: number;
  readonly #held = new Collector();
  #state: State = "line";
  #nameLength = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Takes the next bytes of the message, and gives those of the body. */
  push(chunk: Uint8Array): Uint8Array {
    if (this.headers) return chunk;
    for (let at = 0; at < chunk.length;) {
      const state = this.#state = this.#step(chunk[at++]!, ++this.size === 1);
      if (state === "noHeaders") {
        this.#held.add(chunk);
        return this.end();
      }
      if (this.size > this.#limit) {
        throw overLimit("MIME headers", "maxHeaderSize", this.#limit);
      }
      if (state === "done") {
        this.#held.add(chunk.subarray(0, at));
        this.headers = parseFields(join(this.#held.take()));
        return chunk.subarray(at);
      }
    }
    this.#held.add(chunk);
    return EMPTY;
  }

  /** Is called at the end of the message. An unfinished header block is body after all, and is given back. */
  end(): Uint8Array {
    if (this.headers) return EMPTY;
    this.headers = {};
    this.size = 0;
    return join(this.#held.take());
  }

  #step(byte: number, first: boolean): State {
    switch (this.#state) {
      case "line":
        if (byte === CR) return "lastCr";
        if (!first && (byte === SPACE || byte === TAB)) return "value";
        this.#nameLength = 1;
        return IN_NAME[byte] ? "name" : "noHeaders";
      case "name":
        if (byte === COLON) return "value";
        return IN_NAME[byte] && ++this.#nameLength <= LONGEST_NAME
          ? "name"
          : "noHeaders";
      case "value":
        if (byte === CR) return "cr";
        return byte >= SPACE || byte === TAB ? "value" : "noHeaders";
      case "cr":
        return byte === LF ? "line" : "noHeaders";
      default:
        return byte === LF ? "done" : "noHeaders";
    }
  }
}

/** Splits a whole message, whose size has been limited already. */
export function parseEntity(
  message: Uint8Array,
): { headers: Record<string, string>; body: Uint8Array } {
  const reader = new HeaderReader(Infinity);
  const body = reader.push(message);
  return reader.headers
    ? { headers: reader.headers, body }
    : { headers: {}, body: message };
}
