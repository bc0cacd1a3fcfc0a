import { LF } from "../../internal/bytes.ts";
import { Collector } from "./_collector.ts";
import {
  type DataHeader,
  LONGEST_HEADER,
  parseHeader,
  type SeqHeader,
  TRAILER,
  typeOf,
} from "./_header.ts";
import { poorlyFormed } from "./_violation.ts";

export interface FrameSink {
  /** Throws to refuse a frame before any of its payload is kept. */
  check(header: DataHeader): void;
  data(header: DataHeader, payload: Uint8Array[]): void;
  seq(header: SeqHeader): void;
}

/** A view of the input may keep this many times its own size alive. */
const MOST_WASTE = 16;

/** Cuts a stream into frames. Payloads may be views of the input. */
export class Parser {
  readonly #sink: FrameSink;
  readonly #line = new Uint8Array(LONGEST_HEADER);
  readonly #payload = new Collector();
  /** Bytes seen of the header line or, once there is a header, of the trailer. */
  #seen = 0;
  #header: DataHeader | undefined;

  constructor(sink: FrameSink) {
    this.#sink = sink;
  }

  /** Reads from `at` to the end of a frame or of `input`, and says where that is. */
  read(input: Uint8Array, at: number): number {
    if (!this.#header) at = this.#readHeader(input, at);
    const header = this.#header;
    if (!header) return at;

    const count = Math.min(header.size - this.#payload.size, input.length - at);
    if (count > 0) {
      const view = input.subarray(at, at += count);
      const wasteful = count * MOST_WASTE < input.buffer.byteLength;
      this.#payload.add(wasteful ? new Uint8Array(view) : view);
    }

    while (at < input.length) {
      if (input[at++] !== TRAILER.charCodeAt(this.#seen++)) {
        throw poorlyFormed("the payload isn't followed by the trailer END");
      }
      if (this.#seen < TRAILER.length) continue;
      this.#seen = 0;
      this.#header = undefined;
      this.#sink.data(header, this.#payload.take());
      break;
    }
    return at;
  }

  #readHeader(input: Uint8Array, at: number): number {
    const line = this.#line;
    while (at < input.length) {
      const byte = line[this.#seen++] = input[at++]!;
      // Another protocol is refused at once: it may never send a line end.
      if (this.#seen === 3) typeOf(line);
      if (byte === LF && this.#seen > 3) {
        const header = parseHeader(line, this.#seen);
        this.#seen = 0;
        if (header.type === "seq") this.#sink.seq(header);
        else this.#sink.check(this.#header = header);
        break;
      }
      if (this.#seen === LONGEST_HEADER) {
        throw poorlyFormed(
          `the header is longer than the limit of ${LONGEST_HEADER} bytes`,
        );
      }
    }
    return at;
  }
}
