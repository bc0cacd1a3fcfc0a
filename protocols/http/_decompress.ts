// Undoes a content coding with node:zlib. Deno's DecompressionStream takes a
// cut-off deflate stream for a whole one, fails on a second gzip member, and
// inflates all of a piece at once, however large that gets.
import type { Transform } from "node:stream";
import { concat } from "../../internal/bytes.ts";
import { ignore, messageOf } from "../../internal/error.ts";
import { onAbort } from "../../socket/_interrupts.ts";
import { ProtocolError } from "../error.ts";
import type { Call } from "./_call.ts";
import type { Piece } from "./_exchange.ts";
import { listOf } from "./_response_fields.ts";

/** Gives the next piece, or `null` at the end. */
export type Read = () => Promise<Piece | null>;

/** "deflate" means zlib's format, but some servers, such as old IIS, leave out its header. */
function hasZlibHeader([first = 0, second = 0]: Uint8Array): boolean {
  return (first & 15) === 8 && (first * 256 + second) % 31 === 0;
}

async function openInflater(
  coding: string,
  start: Uint8Array,
): Promise<Transform> {
  const zlib = await import("node:zlib");
  const options = { chunkSize: 64 * 1024 };
  if (coding !== "deflate") return zlib.createGunzip(options);
  return hasZlibHeader(start)
    ? zlib.createInflate(options)
    : zlib.createInflateRaw(options);
}

/** Writes the body as fast as it is taken. What follows the compressed data is read and dropped. */
async function feed(
  inflater: Transform,
  start: Piece,
  read: Read,
): Promise<void> {
  let resume = ignore;
  inflater.once("close", () => resume());
  for (let piece: Piece | null = start; piece; piece = await read()) {
    if (inflater.destroyed) continue;
    await new Promise<void>((resolve) => {
      resume = resolve;
      inflater.write(piece, () => resolve());
    });
  }
  inflater.end();
}

async function* inflate(
  call: Call,
  coding: string,
  read: Read,
): AsyncGenerator<Piece> {
  let start = concat([]);
  for (let piece; start.length < 2 && (piece = await read());) {
    start = concat([start, piece]);
  }
  if (start.length === 0) return;
  if (!["gzip", "x-gzip", "deflate"].includes(coding)) {
    throw call.failure(
      new ProtocolError("the body's Content-Encoding is not gzip or deflate", {
        reply: coding,
      }),
    );
  }
  const inflater = (await openInflater(coding, start)).on("error", ignore);
  const unlisten = onAbort(call.signal, () => inflater.destroy());
  const feeding = feed(inflater, start, read).catch((error) =>
    call.stop(error)
  );
  try {
    call.check();
    // zlib's pieces are views of memory that they share.
    for await (const piece of inflater) yield new Uint8Array(piece);
  } catch (cause) {
    throw call.failure(
      new ProtocolError(`the ${coding} body is damaged (${messageOf(cause)})`, {
        cause,
      }),
    );
  } finally {
    unlisten();
    inflater.destroy();
  }
  await feeding;
  call.check();
}

/** Reads a body without the coding that its Content-Encoding names. */
export function decompressed(
  call: Call,
  encoding: string | undefined,
  read: Read,
): Read {
  const coding = listOf(encoding)
    .filter((name) => name !== "identity" && name !== "none").join();
  if (!coding) return read;
  const pieces = inflate(call, coding, read);
  return async () => (await pieces.next()).value ?? null;
}
