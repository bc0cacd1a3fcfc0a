// Deliveries on one connection, one at a time, and the watch between them.
import { table } from "../../ltn12/source/table.ts";
import { fail } from "../../socket/model/_fail.ts";
import { SocketError } from "../../socket/model/error.ts";
import { onAbort } from "../../socket/waiting/interrupts.ts";
import type { ScopedCall } from "../common/call.ts";
import type { Dialog } from "../replies/dialog.ts";
import { type Content, sendData } from "./_data.ts";
import { abandon, isRefusal, quit } from "./_ending.ts";
import { Envelope } from "./_envelope.ts";
import type { Extensions } from "./_extensions.ts";
import type { Letter } from "./_letter.ts";
import { makePlan, type Plan } from "./_plan.ts";
import { type Recipient, resultOf } from "./_recipients.ts";
import type { SendResult } from "./result.ts";

/** The most bytes from a caller's sources that are kept for further transactions. Few servers take as many. */
const MOST_KEPT = 64 * 1024 * 1024;

export class Session {
  readonly dialog: Dialog;
  readonly extensions: Extensions;
  /** Whether a transaction was given up, and the server may still have it open. */
  #needsReset = false;
  #idle = false;
  /** What ended the connection. */
  #failure: unknown;
  /** Whether that is the server's farewell to an idle session, which no call has reported. */
  #untold = false;

  constructor(dialog: Dialog, extensions: Extensions) {
    this.dialog = dialog;
    this.extensions = extensions;
  }

  /** Ends the connection at once. The server discards a message that lacks its last dot. */
  drop(): void {
    this.dialog.client.close({ linger: 0 });
  }

  quit(signal?: AbortSignal): Promise<void> {
    this.#idle = false;
    return quit(this.dialog, signal);
  }

  /** Until the next call, closes the socket as soon as the server ends the session. */
  rest(): void {
    this.#idle = true;
    this.#watch();
  }

  readonly #watch = (): void => {
    const { dialog } = this;
    if (!this.#idle || dialog.client.closed) return;
    const reply = dialog.dropUnasked();
    if ((!reply || isRefusal(reply)) && dialog.listen(this.#watch)) return;
    this.#untold = reply !== undefined;
    this.#failure = reply
      ? dialog.refusal("send mail", reply)
      : new SocketError("closed", `${dialog.peer} ended the idle session`);
    this.drop();
  };

  async deliver(
    letter: Letter,
    call: ScopedCall<SendResult>,
  ): Promise<SendResult> {
    const { dialog } = this;
    const { client, peer } = dialog;
    this.#idle = false;
    if (client.closed) {
      const cause = this.#failure;
      const why = new SocketError("closed", "the connection is closed");
      const error = this.#untold
        ? cause
        : fail(`send mail to ${peer}`, why, { cause });
      this.#untold = false;
      throw error;
    }
    const plan = await makePlan(letter, this.extensions, peer);
    call.signal.throwIfAborted();
    const unlisten = onAbort(call.signal, () => this.drop());
    try {
      return await this.#transact(plan, call);
    } catch (error) {
      if (client.closed) {
        this.#failure = call.signal.aborted ? call.signal.reason : error;
      }
      throw error;
    } finally {
      unlisten();
    }
  }

  /** As many transactions as the server's limit on recipients calls for (RFC 5321 section 4.5.3.1.8). */
  async #transact(
    plan: Plan,
    call: ScopedCall<SendResult>,
  ): Promise<SendResult> {
    const { letter, recipients } = plan;
    const first = await this.#open(
      plan,
      recipients.filter(({ refusal }) => !refusal),
    );
    let copy: Uint8Array[] | undefined = first.deferred.length > 0
      ? []
      : undefined;
    let room = letter.inMemory ? Infinity : MOST_KEPT;
    function onChunk(chunk: Uint8Array): void {
      if ((room -= chunk.length) < 0) copy = undefined;
      copy?.push(new Uint8Array(chunk));
    }
    const reply = await this.#finish(first, plan, { ...letter, onChunk }, call);
    call.result = (error) => resultOf(recipients, reply, error);
    for (let last = first; copy && last.deferred.length > 0;) {
      last = await this.#open(plan, last.deferred);
      await this.#finish(last, plan, { source: table(copy) }, call);
    }
    return resultOf(recipients, reply);
  }

  async #open(plan: Plan, recipients: Recipient[]): Promise<Envelope> {
    const { dialog } = this;
    if (this.#needsReset) {
      const what = "reset the session";
      await dialog.command(what, "RSET", 2).catch(async (error) => {
        throw await abandon(dialog, what, error);
      });
    }
    this.#needsReset = true;
    const envelope = new Envelope(dialog, plan, recipients);
    await envelope.send();
    return envelope;
  }

  async #finish(
    { accepted }: Envelope,
    plan: Plan,
    content: Content,
    call: ScopedCall,
  ): Promise<string> {
    const reply = await sendData(this.dialog, plan, content, call);
    this.#needsReset = false;
    for (const recipient of accepted) recipient.delivered = true;
    return reply.text;
  }
}
