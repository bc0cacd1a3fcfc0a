import { concat } from "../../internal/bytes.ts";
import { checkChoice, checkLimit } from "../../internal/check.ts";
import { checkSink, toSink } from "../../ltn12/_to_sink.ts";
import { toSource } from "../../ltn12/_to_source.ts";
import { string } from "../../ltn12/source/string.ts";
import type { Sink } from "../../ltn12/types.ts";
import type { Call } from "./_call.ts";
import { commandFor } from "./_command.ts";
import { inDirectory, sizeIfKnown } from "./_files.ts";
import { fetchListing, LISTING_LIMIT } from "./_list.ts";
import type { Pump } from "./_loan.ts";
import { checkWithinLimit, receiver } from "./_receive.ts";
import { startTransfer } from "./_resumption.ts";
import {
  checkOffset,
  checkTransfer,
  TRANSFER_OPTIONS,
} from "./_transfer_options.ts";
import { parseAnnouncedSize } from "./_values.ts";
import type { GetIntoOptions } from "./options.ts";

export const GET_OPTIONS: readonly string[] = [
  ...TRANSFER_OPTIONS,
  "sink",
  "limit",
];
const MEMORY_LIMIT = 256 * 1024 * 1024;

/** Checks a download, and gives the function that does it, if need be by another spelling of the path. An empty path is the current directory. */
export function planDownload(
  given: string,
  options: Partial<GetIntoOptions>,
  pump: Pump,
): (call: Call, path?: string) => Promise<number | Uint8Array<ArrayBuffer>> {
  const { sink, onProgress } = options;
  const type = checkChoice("type", options.type ?? "i", ["a", "i", "d"]);
  const listing = type === "d"
    ? "NLST"
    : given === "" || given.endsWith("/")
    ? "LIST"
    : undefined;
  const binary = type === "i" && !listing;
  const offset = checkTransfer(options, binary);
  const usual = listing ? LISTING_LIMIT : sink ? Infinity : MEMORY_LIMIT;
  const limit = checkLimit("limit", options.limit ?? usual);
  if (sink !== undefined && checkSink("sink", sink).locked) {
    throw new TypeError("sink is already being written");
  }

  async function totalOf(
    call: Call,
    path: string,
  ): Promise<number | undefined> {
    const size = await sizeIfKnown(call, path);
    if (size === undefined) return undefined;
    if (!call.control.settings.trustFinalReply) checkOffset(call, offset, size);
    checkWithinLimit(call, size - offset, limit);
    return Math.max(size - offset, 0);
  }

  async function move(call: Call, path: string, sink: Sink): Promise<number> {
    if (listing) {
      const bytes = await inDirectory(
        call,
        path,
        () => fetchListing(call, listing, limit),
      );
      return await pump(string(bytes), sink, {
        signal: call.signal,
        onProgress,
      });
    }
    await call.setType(binary ? "i" : "a");
    let total = binary ? await totalOf(call, path) : undefined;
    const command = await commandFor(call, "RETR", path);
    const transfer = await startTransfer(call, "in", command, offset);
    try {
      const { text } = transfer.first!;
      // After REST, servers disagree on whether the figure counts from the offset.
      if (binary && offset === 0) total ??= parseAnnouncedSize(text);
      const read = receiver(call, transfer, { total, limit });
      const source = toSource({ read, size: () => total });
      return await pump(source, sink, { signal: transfer.signal, onProgress });
    } finally {
      await transfer.close();
    }
  }

  return async (call, path = given) => {
    if (sink) return await move(call, path, sink);
    const chunks: Uint8Array[] = [];
    await move(call, path, toSink({ write: (chunk) => chunks.push(chunk) }));
    return concat(chunks);
  };
}
