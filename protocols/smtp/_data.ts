// The content of a transaction (RFC 5321 sections 4.1.1.4 and 4.5.2).
import { LF } from "../../internal/bytes.ts";
import { ignore } from "../../internal/error.ts";
import { fuse } from "../../ltn12/_fuse.ts";
import { all } from "../../ltn12/pump/all.ts";
import { normalize } from "../../mime/normalize.ts";
import { stuff } from "../../mime/stuff.ts";
import { ProtocolError } from "../error.ts";
import type { Dialog } from "../replies/dialog.ts";
import type { Reply } from "../replies/types.ts";
import type { Call } from "./_call.ts";
import type { Letter } from "./_letter.ts";

/** The seconds to wait for the reason why a server has hung up. It has arrived, or never will. */
const REASON_TIME = 0.1;

const IN_DOUBT = "the whole message was sent, so the server may yet deliver it";

/**
 * Sends the message, and gives the reply to it. The dot that makes the server
 * deliver goes out only once the source has ended well.
 */
export async function sendData(
  dialog: Dialog,
  { source, needs, onProgress }: Letter,
  call: Call,
): Promise<Reply> {
  const filter = needs ? stuff() : fuse([normalize(), stuff()]);
  let lastByte = LF;
  async function write(chunk: Uint8Array): Promise<void> {
    const output = filter.push(chunk);
    lastByte = output.at(-1) ?? lastByte;
    await send(dialog, output);
  }
  const sink = new WritableStream({ write });
  const pumping = all(source, sink, { signal: call.signal, onProgress });
  call.released = pumping.catch(ignore);
  await pumping;

  call.explain = () => IN_DOUBT;
  await send(dialog, lastByte === LF ? ".\r\n" : "\r\n.\r\n");
  const reply = await dialog.read().catch((error) => {
    if (!(error instanceof ProtocolError)) throw error;
    throw new ProtocolError(`${error.message}; ${IN_DOUBT}`, error);
  });
  call.explain = undefined;
  return reply;
}

/** A server that hangs up in the middle, as some do past their size limit, may have said why. */
async function send(dialog: Dialog, data: Uint8Array | string): Promise<void> {
  try {
    await dialog.client.send(data);
  } catch (error) {
    const reply = await dialog.read({ timeout: REASON_TIME }).catch(ignore);
    throw reply && reply.code >= 400
      ? dialog.refusal("send the message", reply)
      : error;
  }
}
