// Takes a response's body: under its limits, with progress, and into memory.
import { toSource } from "../../ltn12/_to_source.ts";
import { all } from "../../ltn12/pump/all.ts";
import type { Sink } from "../../ltn12/types.ts";
import { SocketError } from "../../socket/model/error.ts";
import type { Call } from "./_call.ts";
import { codingsOf, decompressed, type Read } from "./_decompress.ts";
import type { Exchange, Piece } from "./_exchange.ts";

const MEMORY_LIMIT = 256 * 1024 * 1024;

function tooLong(call: Call, option: string, limit: number): unknown {
  return call.failure(
    new SocketError(
      "limit",
      `the body is longer than ${option}, ${limit} bytes`,
    ),
  );
}

/** Reads the body, which may have `limit` bytes, both as it comes and decompressed. */
export function bodyOf(call: Call, exchange: Exchange, limit: number): Read {
  const { onProgress, decompress, maxDecompressedSize } = call.settings;
  const { framing, head } = exchange;
  const total = typeof framing === "number" ? framing : undefined;
  if ((total ?? 0) > limit) throw tooLong(call, "maxBodySize", limit);

  const counted = (
    read: Read,
    option: string,
    most: number,
    report?: typeof onProgress,
  ): Read => {
    let bytes = 0;
    return async () => {
      const piece = await read();
      if (!piece) return null;
      if ((bytes += piece.length) > most) throw tooLong(call, option, most);
      report?.(bytes, total);
      return piece;
    };
  };
  let read = counted(() => exchange.read(), "maxBodySize", limit, onProgress);
  const { headers } = head;
  const applied = [
    decompress ? headers["content-encoding"] : "",
    framing === "chunked" ? headers["transfer-encoding"] : "",
  ];
  for (const coding of framing === 0 ? [] : codingsOf(call, applied.join())) {
    const plain = decompressed(call, coding, read);
    read = limit < maxDecompressedSize
      ? counted(plain, "maxBodySize", limit)
      : counted(plain, "maxDecompressedSize", maxDecompressedSize);
  }
  return read;
}

/**
 * Reads all into one block, which grows toward `expected` bytes as data comes. A
 * list of pieces would let a server that sends single bytes fill the heap.
 */
async function collect(read: Read, expected: number): Promise<Piece> {
  let block = await read() ?? new Uint8Array();
  let size = block.length;
  for (let piece; (piece = await read());) {
    const needed = size + piece.length;
    if (needed > block.length) {
      const grown = new Uint8Array(
        needed <= expected ? Math.min(needed * 4, expected) : needed * 2,
      );
      grown.set(block.subarray(0, size));
      block = grown;
    }
    block.set(piece, size);
    size = needed;
  }
  return size === block.length ? block : block.slice(0, size);
}

/** Reads the body into a sink, or else into memory. */
export async function takeBody(
  call: Call,
  exchange: Exchange,
  sink: Sink | undefined,
): Promise<Piece> {
  const limit = call.settings.maxBodySize ?? (sink ? Infinity : MEMORY_LIMIT);
  const read = bodyOf(call, exchange, limit);
  const { framing } = exchange;
  if (!sink) {
    return await collect(read, typeof framing === "number" ? framing : 0);
  }
  await all(toSource({ read }), sink, { signal: call.signal });
  return new Uint8Array();
}

/** The body, if all of it came with the head and it needs no more work. Most do, and this spares them a chain of promises. */
export function arrivedBody(call: Call, exchange: Exchange): Piece | undefined {
  const { onProgress, decompress, maxBodySize = MEMORY_LIMIT } = call.settings;
  const { framing, head } = exchange;
  const plain = !onProgress &&
    !(decompress && head.headers["content-encoding"]);
  return plain && typeof framing === "number" && framing <= maxBodySize
    ? exchange.takeArrived(framing)
    : undefined;
}
