// Mail transactions (RFC 5321 section 3.3), one at a time.
import { ignore } from "../../internal/error.ts";
import { sizeOf } from "../../ltn12/_to_source.ts";
import { fail } from "../../socket/_fail.ts";
import { onAbort } from "../../socket/_interrupts.ts";
import { SocketError } from "../../socket/error.ts";
import { ProtocolError } from "../error.ts";
import { type Dialog, isExpected } from "../replies/dialog.ts";
import type { Reply } from "../replies/types.ts";
import type { Call } from "./_call.ts";
import { sendData } from "./_data.ts";
import { type Extensions, sizeLimit } from "./_extensions.ts";
import type { Letter } from "./_letter.ts";
import { RecipientError } from "./error.ts";
import type { Rejection, SendResult } from "./result.ts";

/** The seconds that a goodbye may take. Nothing depends on it. */
export const QUIT_TIME = 1;

/**
 * The most commands in one write. They and their replies fit in the buffers of a
 * socket, so neither side waits for the other to read (RFC 2920 section 3.1).
 */
const BATCH = 50;

/** The server is closing the connection. */
const CLOSING = 421;

/** The most recipients that the message of an error names. */
const NAMED = 10;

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

export class Session {
  readonly dialog: Dialog;
  readonly extensions: Extensions;
  /** Whether every command has had its reply, so that another may follow. */
  #inStep = true;
  /** Whether a transaction was given up, and the server may still have it open. */
  #needsReset = false;
  #failure: unknown;

  constructor(dialog: Dialog, extensions: Extensions) {
    this.dialog = dialog;
    this.extensions = extensions;
  }

  /** Ends the connection at once. The server discards a message that lacks its last dot. */
  drop(): void {
    this.dialog.client.close({ linger: 0 });
  }

  async deliver(letter: Letter, call: Call): Promise<SendResult> {
    if (this.dialog.client.closed) {
      const why = new SocketError("closed", "the connection is closed");
      throw fail(`send mail to ${this.dialog.peer}`, why, {
        cause: this.#failure,
      });
    }
    const mailFrom = await this.#mailCommand(letter);
    call.signal.throwIfAborted();
    const unlisten = onAbort(call.signal, () => this.drop());
    try {
      this.#inStep = false;
      return await this.#transact(mailFrom, letter, call);
    } catch (error) {
      if (!this.#inStep) {
        this.#failure = call.signal.aborted ? call.signal.reason : error;
        this.drop();
      }
      throw error;
    } finally {
      unlisten();
    }
  }

  /** Throws if the server has said that it can't take the letter. */
  async #mailCommand({ from, utf8, needs, source }: Letter): Promise<string> {
    const { extensions } = this;
    const unfit = (why: string) =>
      new ProtocolError(`Cannot send mail to ${this.dialog.peer}: ${why}`);
    if (utf8 && !extensions.has("SMTPUTF8")) {
      throw unfit(
        "an address is not ASCII, and the server does not offer SMTPUTF8",
      );
    }
    if (needs?.eightBit && !needs.utf8 && !extensions.has("8BITMIME")) {
      throw unfit(
        "the message is 8bit, and the server does not offer 8BITMIME",
      );
    }
    const size = extensions.has("SIZE") ? await sizeOf(source) : undefined;
    const limit = sizeLimit(extensions);
    if (size !== undefined && size > limit) {
      throw unfit(
        `the message has ${size} bytes, and the server's SIZE is ${limit}`,
      );
    }
    let command = `MAIL FROM:<${from}>`;
    if (size !== undefined) command += ` SIZE=${size}`;
    // A source that wasn't built here may hold anything.
    if (extensions.has("8BITMIME") && (needs?.eightBit ?? true)) {
      command += " BODY=8BITMIME";
    }
    return utf8 ? `${command} SMTPUTF8` : command;
  }

  async #transact(
    mailFrom: string,
    letter: Letter,
    call: Call,
  ): Promise<SendResult> {
    const { dialog } = this;
    if (this.#needsReset) await dialog.command("reset the session", "RSET", 2);
    this.#needsReset = true;
    const { accepted, rejected } = await this.#envelope(mailFrom, letter);

    // DATA is never pipelined: after it, only closing could take the message back.
    const ready = await dialog.ask("DATA");
    if (ready.code !== 354) throw this.#refusal("start the message", ready);
    const reply = await sendData(dialog, letter, call);
    if (!isExpected(reply, 2)) throw this.#refusal("send the message", reply);
    this.#needsReset = false;
    return { accepted, rejected, reply: reply.text };
  }

  #refusal(what: string, reply: Reply): ProtocolError {
    this.#inStep = isRefusal(reply);
    return this.dialog.refusal(what, reply);
  }

  /** Sends MAIL and each RCPT. It throws unless the message should follow. */
  async #envelope(
    mailFrom: string,
    { from, recipients, partial }: Letter,
  ): Promise<Omit<SendResult, "reply">> {
    const { dialog } = this;
    const commands = [
      mailFrom,
      ...Array.from(recipients.keys(), (to) => `RCPT TO:<${to}>`),
    ];
    const batch = this.extensions.has("PIPELINING") ? BATCH : 1;
    let answered = 0;
    const nextReply = async () => {
      if (answered % batch === 0) {
        await dialog.send(commands.slice(answered, answered + batch));
      }
      answered++;
      return await dialog.read();
    };

    const sender = await nextReply();
    if (!isExpected(sender, 2)) {
      const error = this.#refusal(`send mail from <${from}>`, sender);
      // The replies to the rest of the batch say nothing new.
      while (this.#inStep && answered < Math.min(batch, commands.length)) {
        this.#inStep = isAnswer(await nextReply().catch(ignore));
      }
      throw error;
    }

    const accepted: string[] = [];
    const rejected: Rejection[] = [];
    let first: ProtocolError | undefined;
    for (const address of recipients.values()) {
      const reply = await nextReply();
      if (isExpected(reply, 2)) {
        accepted.push(address);
        continue;
      }
      const error = dialog.refusal(`send mail to <${address}>`, reply);
      if (!isRefusal(reply)) throw error;
      rejected.push({ address, code: reply.code, reply: error.reply! });
      first ??= error;
    }
    if (!first || partial && accepted.length > 0) return { accepted, rejected };
    this.#inStep = true;
    throw new RecipientError(first.message + others(rejected), rejected);
  }
}

function isAnswer(reply: Reply | void): boolean {
  return !!reply && (isExpected(reply, 2) || isRefusal(reply));
}

/** Names the refused recipients after the first. */
function others(rejected: Rejection[]): string {
  if (rejected.length === 1) return "";
  const names = rejected.slice(1, NAMED).map(({ address }) => `<${address}>`);
  const more = rejected.length > NAMED
    ? ` and ${rejected.length - NAMED} more`
    : "";
  return `; it also refused ${names.join(", ")}${more}`;
}
