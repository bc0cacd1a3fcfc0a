import type { WaitOptions } from "../../internal/wait_options.ts";
import type { TlsInfo } from "../../socket/tls_options.ts";
import { Turns } from "../replies/turns.ts";
import { bounded } from "./_call.ts";
import {
  composeLetter,
  type Letter,
  LETTER_OPTIONS,
  MAIL_OPTIONS,
  toLetter,
} from "./_letter.ts";
import { post } from "./_post.ts";
import { quit, type Session } from "./_session.ts";
import type { Mailer } from "./mailer.ts";
import type { MailOptions, SendOptions } from "./options.ts";
import type { MailResult, SendResult } from "./result.ts";

/** Gives the calls of a mailer their turns on one session. */
export class QueuedMailer implements Mailer {
  readonly #session: Session;
  readonly #turns = new Turns();
  #closing: Promise<void> | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  get closed(): boolean {
    return this.#closing !== undefined || this.#session.dialog.client.closed;
  }

  get extensions(): ReadonlyMap<string, readonly string[]> {
    return this.#session.extensions;
  }

  get tls(): TlsInfo | undefined {
    return this.#session.dialog.client.tls;
  }

  send(options: SendOptions): Promise<SendResult> {
    return post(
      options,
      LETTER_OPTIONS,
      toLetter,
      (letter) => this.#deliver(letter, options),
    );
  }

  mail(options: MailOptions): Promise<MailResult> {
    return post(
      options,
      MAIL_OPTIONS,
      composeLetter,
      (letter) => this.#deliver(letter, options),
    );
  }

  close(): Promise<void> {
    return this.#closing ??= this.#turns.take(() => quit(this.#session.dialog));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #deliver(letter: Letter, options: WaitOptions): Promise<SendResult> {
    const session = this.#session;
    return bounded(
      `send mail to ${session.dialog.peer}`,
      options,
      (call) =>
        this.#turns.take(() => session.deliver(letter, call), call.signal),
    );
  }
}
