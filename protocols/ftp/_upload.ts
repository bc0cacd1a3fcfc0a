import { type Bytes, toBytes } from "../../internal/bytes.ts";
import { checkBoolean, checkChoice } from "../../internal/check.ts";
import { ignore } from "../../internal/error.ts";
import { onAbort } from "../../socket/waiting/interrupts.ts";
import { toSink } from "../../ltn12/_to_sink.ts";
import { chain } from "../../ltn12/sink/chain.ts";
import { string } from "../../ltn12/source/string.ts";
import type { Source } from "../../ltn12/types.ts";
import { normalize } from "../../mime/normalize.ts";
import { Call } from "./_call.ts";
import { commandFor } from "./_command.ts";
import { sizeIfKnown } from "./_files.ts";
import { findEntry } from "./_list.ts";
import type { Pump } from "./_loan.ts";
import { cutShort } from "./_receive.ts";
import { startTransfer } from "./_resumption.ts";
import {
  checkOffset,
  checkTransfer,
  TRANSFER_OPTIONS,
} from "./_transfer_options.ts";
import type { Transfer } from "./_transfer.ts";
import type { PutOptions } from "./options.ts";

export const PUT_OPTIONS: readonly string[] = [...TRANSFER_OPTIONS, "append"];

/** Checks an upload, and gives the function that does it, if need be by another spelling of the path. */
export function planUpload(
  given: string,
  content: Bytes | Source,
  options: PutOptions,
  pump: Pump,
): (call: Call, path?: string) => Promise<number> {
  if (given === "" || given.endsWith("/")) {
    throw new TypeError(
      "An upload needs the name of a file, not of a directory",
    );
  }
  const type = checkChoice("type", options.type ?? "i", ["a", "i"]);
  const offset = checkTransfer(options, type === "i");
  const append = checkBoolean("append", options.append ?? false);
  if (append && offset > 0) {
    throw new TypeError("Give append or offset, not both");
  }
  const source = content instanceof ReadableStream
    ? content
    : string(toBytes(content, "content"));
  if (source.locked) throw new TypeError("source is already being read");

  return async (call, path = given) => {
    const checksSize = type === "i" && !call.control.settings.trustFinalReply;
    const command = await commandFor(call, append ? "APPE" : "STOR", path);
    // A server would fill the gap with zeros.
    if (offset > 0) checkOffset(call, offset, await sizeToResume(call, path));
    await call.setType(type);
    const before = append && checksSize
      ? await sizeIfKnown(call, path) ?? 0
      : offset;
    const count = await send(call, command);
    if (checksSize) await checkArrival(call, path, before, count);
    return count;
  };

  async function send(outer: Call, command: string): Promise<number> {
    const stop = new AbortController();
    const follow = (signal: AbortSignal) => {
      if (signal.aborted) stop.abort(signal.reason);
      return onAbort(signal, () => stop.abort(signal.reason));
    };
    const unfollow = follow(outer.signal);
    const call = new Call(outer.control, outer.what, stop.signal);
    // The command waits for the first chunk, so a source that can't be opened empties no file.
    let starting: Promise<Transfer> | undefined;
    const start = () =>
      starting ??= startTransfer(call, "out", command, offset).then(
        (transfer) => {
          follow(transfer.signal);
          return transfer;
        },
      );
    const sink = toSink({
      write: (chunk) => start().then((transfer) => transfer.write(chunk)),
      close: () => start().then((transfer) => transfer.end()),
      interrupt: (reason) => stop.abort(reason),
    });
    try {
      return await pump(
        source,
        type === "a" ? chain(normalize(), sink) : sink,
        {
          signal: stop.signal,
          onProgress: options.onProgress,
        },
      );
    } finally {
      unfollow();
      await starting?.then((transfer) => transfer.close(), ignore);
    }
  }
}

/** The size of a file: 0 if it is missing, and `Infinity` if the server has no way to tell. */
async function sizeToResume(call: Call, path: string): Promise<number> {
  const size = await sizeIfKnown(call, path);
  if (size !== undefined) return size;
  const isMissing = call.control.memory.refusal?.code === 550;
  const listed = findEntry(call, path).then((entry) =>
    !entry ? 0 : entry.type === "file" ? entry.size : undefined
  );
  return await call.attempt(listed) ?? (isMissing ? 0 : Infinity);
}

async function checkArrival(
  call: Call,
  path: string,
  before: number,
  count: number,
): Promise<void> {
  // The server has confirmed the file, and losing the connection now doesn't undo that.
  const size = await sizeIfKnown(call, path).catch(() => undefined);
  if (size !== undefined && size < before + count) {
    throw cutShort(call, size, before + count);
  }
}
