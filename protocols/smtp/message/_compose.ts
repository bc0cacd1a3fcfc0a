// Makes the source of a message, and keeps what sending needs to know of it.
import { concat } from "../../../internal/bytes.ts";
import { readChunk, sizeOf, toSource } from "../../../ltn12/_to_source.ts";
import { cat } from "../../../ltn12/source/cat.ts";
import { chain } from "../../../ltn12/source/chain.ts";
import { string } from "../../../ltn12/source/string.ts";
import type { Source } from "../../../ltn12/types.ts";
import { toAddresses, toWire } from "./_address.ts";
import type { Entity } from "./_arrange.ts";
import { type Fields, setField, supply } from "./_fields.ts";
import { layOut, type Needs } from "./_lay_out.ts";
import type { Piece, Streamed } from "./_leaf.ts";
import { claimSource } from "./_sources.ts";

const composed = new WeakMap<Source, Needs>();

/** What a source needs, if it is one of {@linkcode compose}. Its lines then all end in CRLF. */
export function needsOf(source: Source): Needs | undefined {
  return composed.get(source);
}

/** The addresses in a header, which may be missing. */
export function addressesIn(fields: Fields, key: string): string[] {
  return toAddresses(`The header ${key}`, fields.get(key)?.value ?? []);
}

function newMessageId(author: string | undefined): string {
  const domain = author && /@([^@"]+)$/.exec(toWire("from", author))?.[1];
  return `<${crypto.randomUUID()}@${domain ?? "moonsock.invalid"}>`;
}

export function compose(root: Entity): Source {
  const { fields } = root;
  const [author, coauthor] = addressesIn(fields, "from");
  // A message of several authors must name its one sender (RFC 5322 section 3.6.2).
  const senders = addressesIn(fields, "sender").length;
  if (senders > 1) throw new TypeError("The header sender takes one address");
  if (coauthor && senders === 0) {
    setField(fields, "sender", { address: author });
  }
  supply(fields, "date", new Date());
  supply(fields, "message-id", newMessageId(author));
  supply(fields, "mime-version", "1.0");
  const { pieces, needs } = layOut(root);
  const source = toStream(gather(pieces));
  composed.set(source, needs);
  return source;
}

/** Joins each run of bytes, so that a small message takes one write. */
function gather(pieces: Piece[]): Streamed[] {
  const streams: Streamed[] = [];
  let run: Uint8Array[] = [];
  function endRun(): void {
    const input = string(concat(run));
    streams.push({ input, filters: [], measure: (size) => size });
    run = [];
  }
  for (const piece of pieces) {
    if (piece instanceof Uint8Array) run.push(piece);
    else {
      endRun();
      claimSource(piece.input);
      streams.push(piece);
    }
  }
  endRun();
  return streams;
}

function toStream(streams: Streamed[]): Source {
  const reader = cat(
    ...streams.map(({ input, filters }) => chain(input, ...filters)),
  ).getReader();
  let started = false;
  return toSource({
    read() {
      started = true;
      return readChunk(reader);
    },
    release: (outcome, reason) =>
      outcome === "cancelled" && reader.cancel(reason),
    async size() {
      if (started) return undefined;
      let total = 0;
      for (const { input, measure } of streams) {
        const size = measure && await sizeOf(input);
        if (size === undefined) return undefined;
        total += measure!(size);
      }
      return total;
    },
  });
}
