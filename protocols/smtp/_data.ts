// The content of a transaction (RFC 5321 sections 4.1.1.4 and 4.5.2).
import { type Bytes, LF } from "../../internal/bytes.ts";
import { fuse } from "../../ltn12/_fuse.ts";
import type { ProgressCallback, Source } from "../../ltn12/types.ts";
import { normalize } from "../../mime/normalize.ts";
import { stuff } from "../../mime/stuff.ts";
import type { ScopedCall } from "../common/call.ts";
import { ProtocolError } from "../error.ts";
import { type Dialog, isExpected } from "../replies/dialog.ts";
import type { Reply } from "../replies/types.ts";
import { abandon, isRefusal } from "./_ending.ts";
import type { Plan } from "./_plan.ts";
import { downgrade } from "./message/_downgrade.ts";

const WHAT = "send the message";

const IN_DOUBT = "the whole message was sent, so the server may yet deliver it";

/** A message, and who is told of its chunks. */
export interface Content {
  source: Source;
  onProgress?: ProgressCallback | undefined;
  onChunk?(chunk: Uint8Array): void;
}

/**
 * Sends the message, and gives the reply that accepts it. The dot that makes the
 * server deliver goes out only once the source has ended well. If no command may
 * follow a failure, the socket is closed.
 */
export async function sendData(
  dialog: Dialog,
  { letter, downgrades }: Plan,
  { source, onProgress, onChunk }: Content,
  call: ScopedCall,
): Promise<Reply> {
  const filter = fuse([
    ...downgrades ? [downgrade()] : [],
    ...letter.needs ? [] : [normalize()],
    stuff(),
  ]);
  let lastByte = LF;
  async function write(chunk: Uint8Array): Promise<void> {
    onChunk?.(chunk);
    const output = filter.push(chunk);
    lastByte = output.at(-1) ?? lastByte;
    checkNotRefused(dialog);
    // Node loses an unread reply when a write fails.
    dialog.listen();
    await dialog.client.send(output);
  }
  let reply: Reply;
  try {
    const sink = new WritableStream({ write });
    await letter.streams.pump(source, sink, {
      signal: call.signal,
      onProgress,
    });
    checkNotRefused(dialog);
    reply = await end(dialog, lastByte === LF ? ".\r\n" : "\r\n.\r\n", call);
    if (isExpected(reply, 2)) return reply;
    if (!isRefusal(reply)) throw dialog.refusal(WHAT, reply);
  } catch (error) {
    throw await abandon(dialog, WHAT, error);
  }
  throw dialog.refusal(WHAT, reply);
}

/** Some servers refuse in the middle, as at their size limit. No other reply counts before the dot. */
function checkNotRefused(dialog: Dialog): void {
  const early = dialog.dropUnasked();
  if (early && early.code >= 400) throw dialog.refusal(WHAT, early);
}

async function end(
  dialog: Dialog,
  dot: Bytes,
  call: ScopedCall,
): Promise<Reply> {
  call.hint = () => IN_DOUBT;
  await dialog.client.send(dot);
  const reply = await dialog.read().catch((error) => {
    if (!(error instanceof ProtocolError)) throw error;
    throw new ProtocolError(`${error.message}; ${IN_DOUBT}`, error);
  });
  call.hint = undefined;
  return reply;
}
