// The commands of a transaction, from MAIL to DATA (RFC 5321 section 3.3).
import { SocketError } from "../../socket/model/error.ts";
import type { ProtocolError } from "../error.ts";
import { type Dialog, isExpected } from "../replies/dialog.ts";
import type { Reply } from "../replies/types.ts";
import { abandon, isRefusal } from "./_ending.ts";
import type { Plan } from "./_plan.ts";
import { type Recipient, recipientError } from "./_recipients.ts";

/** After so many replies of "too many" in a row, the transaction is taken to be full. */
const FULL_AFTER = 2;

/**
 * RFC 5321 section 4.5.3.1.10 has 452 for too many recipients, and notes that old
 * servers say 552. Both codes also serve for a full mailbox, whose status is X.2.X.
 */
function isTooMany({ code, text }: Reply): boolean {
  if (/^\d+[ -][45]\.5\.3\b|too many recip/i.test(text)) return true;
  return (code === 452 || code === 552) &&
    !/^\d+[ -][45]\.2\.|full|quota/i.test(text);
}

/** The envelope of one transaction. */
export class Envelope {
  readonly accepted: Recipient[] = [];
  /** Those that another transaction may reach. */
  readonly deferred: Recipient[] = [];
  readonly #dialog: Dialog;
  readonly #plan: Plan;
  readonly #recipients: readonly Recipient[];
  #senderRefusal: ProtocolError | undefined;
  /** The recipients that have had their reply. */
  #answered = 0;
  #tooManyInRow = 0;

  constructor(dialog: Dialog, plan: Plan, recipients: readonly Recipient[]) {
    this.#dialog = dialog;
    this.#plan = plan;
    this.#recipients = recipients;
  }

  /** Throws unless the message should follow. If no command may follow either, the socket is closed. */
  async send(): Promise<void> {
    const dialog = this.#dialog;
    let refusal: ProtocolError | undefined;
    try {
      await this.#sendAddresses();
      refusal = this.#refusal();
      if (!refusal) {
        // DATA is never pipelined: after it, only closing could take the message back.
        const reply = await dialog.ask("DATA");
        if (reply.code === 354) return;
        refusal = dialog.refusal("start the message", reply);
        if (!isRefusal(reply)) throw refusal;
      }
    } catch (error) {
      const loss = await abandon(dialog, "send mail", error);
      // A server that refuses and then hangs up has given its reason.
      const last = this.#recipients[this.#answered - 1];
      throw this.#refusal() ??
        (last?.refusal && loss instanceof SocketError
          ? recipientError(
            this.#plan.recipients,
            "then the connection was lost",
          )
          : loss);
    }
    throw refusal;
  }

  /** Why the message must not follow, going by the replies so far. */
  #refusal(): ProtocolError | undefined {
    if (this.#senderRefusal) return this.#senderRefusal;
    const { letter: { partial }, recipients } = this.#plan;
    const taken = this.accepted.length;
    if (taken === this.#answered || partial && taken > 0) return undefined;
    return recipientError(
      recipients,
      this.deferred.length > 0
        ? `if it takes only ${taken} recipients at a time, partial: true sends to the others in further transactions`
        : undefined,
    );
  }

  async #sendAddresses(): Promise<void> {
    const dialog = this.#dialog;
    const { mailFrom, batch, letter } = this.#plan;
    const commands = [
      mailFrom,
      ...this.#recipients.map(({ wire }) => `RCPT TO:<${wire}>`),
    ];
    for (let at = 0; at < commands.length; at += batch) {
      const group = commands.slice(at, at + batch);
      dialog.dropUnasked();
      await dialog.send(group);
      for (const command of group) {
        const reply = await dialog.read();
        if (command === mailFrom) this.#judgeSender(reply);
        else this.#judgeRecipient(reply);
      }
      if (group.length > 1 && dialog.client.dirty()) await this.#outOfStep();
      if (this.#senderRefusal) return;
      // Servers slow down a client that goes on, or hang up on it.
      if (letter.partial && this.#tooManyInRow >= FULL_AFTER) {
        const { refusal } = this.deferred.at(-1)!;
        for (const recipient of this.#recipients.slice(this.#answered)) {
          this.deferred.push(Object.assign(recipient, { refusal }));
        }
        return;
      }
    }
  }

  #judgeSender(reply: Reply): void {
    if (isExpected(reply, 2)) return;
    const what = `send mail from <${this.#plan.letter.from}>`;
    this.#senderRefusal = this.#dialog.refusal(what, reply);
    if (!isRefusal(reply)) throw this.#senderRefusal;
  }

  #judgeRecipient(reply: Reply): void {
    const recipient = this.#recipients[this.#answered]!;
    const what = `send mail to <${recipient.address}>`;
    const isAccepted = isExpected(reply, 2);
    if (!isAccepted && !isRefusal(reply)) {
      throw this.#dialog.refusal(what, reply);
    }
    // After a refused sender, the rest of the batch says nothing new.
    if (this.#senderRefusal) return;
    this.#answered++;
    const isDeferred = !isAccepted && this.accepted.length > 0 &&
      isTooMany(reply);
    this.#tooManyInRow = isDeferred ? this.#tooManyInRow + 1 : 0;
    if (isDeferred) this.deferred.push(recipient);
    if (isAccepted) {
      recipient.refusal = undefined;
      this.accepted.push(recipient);
    } else {
      const error = this.#dialog.refusal(what, reply);
      const { message } = error;
      recipient.refusal = { code: reply.code, reply: error.reply!, message };
    }
  }

  /** With more replies than commands, nobody can tell which recipient each was for. */
  async #outOfStep(): Promise<never> {
    const reply = await this.#dialog.read();
    // A refusal may be a last word before hanging up. After anything else, no verdict stands.
    if (reply.code < 400) this.#answered = this.accepted.length = 0;
    throw this.#dialog.refusal("send mail", reply, "no command asked for that");
  }
}
