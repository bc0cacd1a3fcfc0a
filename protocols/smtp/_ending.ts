// When a session can go on, and the two ways to end one.
import { SocketError } from "../../socket/model/error.ts";
import type { ProtocolError } from "../error.ts";
import type { Dialog } from "../replies/dialog.ts";

/** The seconds that a goodbye may take. Nothing depends on it. */
export const QUIT_TIME = 1;

/** The server is closing the connection. */
const CLOSING = 421;

/** Whether a reply turns down one request, and leaves the session as it was. */
export function isRefusal({ code = 0 }: { code?: number }): boolean {
  return code >= 400 && code !== CLOSING;
}

/** Says goodbye if that is still possible (RFC 5321 section 4.1.1.10), and closes. It never fails. */
export async function quit(
  dialog: Dialog,
  signal?: AbortSignal,
): Promise<void> {
  const { client } = dialog;
  if (client.closed) return;
  await dialog.ask("QUIT", { timeout: QUIT_TIME, signal }).then(
    () => client.close(),
    () => client.close({ linger: 0 }),
  );
}

/** Closes at once after a failure, and gives the error to report. */
export async function abandon(
  dialog: Dialog,
  what: string,
  error: unknown,
): Promise<unknown> {
  const explained = await dialog.explain(what, error);
  dialog.client.close({ linger: 0 });
  return explained;
}

/** For a second attempt: if the server hangs up instead of answering, its refusal of the first is the error. */
export function orRefusal(first: ProtocolError): (error: unknown) => never {
  return (error) => {
    const isLoss = error instanceof SocketError &&
      ["closed", "reset", "tls"].includes(error.code);
    throw isLoss ? first : error;
  };
}
