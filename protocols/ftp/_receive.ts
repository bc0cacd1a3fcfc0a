import { SocketError } from "../../socket/model/error.ts";
import { ProtocolError } from "../error.ts";
import type { Call } from "./_call.ts";
import type { Transfer } from "./_transfer.ts";

/** What is to come over a data connection. */
export interface Expectation {
  /** The bytes that the server has promised. */
  total?: number;
  limit: number;
}

export function checkWithinLimit(
  { what }: Call,
  bytes: number,
  limit: number,
): void {
  if (bytes <= limit) return;
  throw new SocketError(
    "limit",
    `Cannot ${what}: it is longer than the limit of ${limit} bytes`,
  );
}

/** Gives a function that reads a started transfer, and gives `null` only if the data was whole. */
export function receiver(
  call: Call,
  transfer: Transfer,
  { total, limit }: Expectation,
): () => Promise<Uint8Array | null> {
  let count = 0;
  return async () => {
    const chunk = await transfer.read();
    checkWithinLimit(call, count += chunk?.length ?? 0, limit);
    if (chunk || call.control.settings.trustFinalReply) return chunk;
    // More than the total is no fault: the file may be growing.
    if (total !== undefined && count < total) {
      throw cutShort(call, count, total);
    }
    if (transfer.truncation && count !== total) throw transfer.truncation;
    return null;
  };
}

/** A server reports success once it has sent the last byte, or met an end of stream, whatever came between. */
export function cutShort(
  { what, control }: Call,
  count: number,
  total: number,
): ProtocolError {
  return new ProtocolError(
    `Cannot ${what}: ${control.dialog.peer} reported success, but only ${count} of ${total} bytes arrived; ` +
      "if its sizes are wrong, set trustFinalReply",
  );
}
