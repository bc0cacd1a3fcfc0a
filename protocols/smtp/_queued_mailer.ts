import { checkNoOptions } from "../../internal/check.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import type { TlsInfo } from "../../socket/model/tls_options.ts";
import { runCall } from "../common/call.ts";
import { Turns } from "../replies/turns.ts";
import {
  composeLetter,
  type Letter,
  LETTER_OPTIONS,
  MAIL_OPTIONS,
  toLetter,
} from "./_letter.ts";
import { post } from "./_post.ts";
import type { Session } from "./_session.ts";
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
    session.rest();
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

  send(...given: SendOptions[]): Promise<SendResult> {
    return post("send()", given, LETTER_OPTIONS, toLetter, this.#deliver);
  }

  mail(...given: MailOptions[]): Promise<MailResult> {
    return post("mail()", given, MAIL_OPTIONS, composeLetter, this.#deliver);
  }

  async close(...given: unknown[]): Promise<void> {
    checkNoOptions("close()", given);
    await (this.#closing ??= this.#turns.take(() => this.#session.quit()));
  }

  [Symbol.asyncDispose](...given: unknown[]): Promise<void> {
    return this.close(...given);
  }

  readonly #deliver = (
    letter: Letter,
    options: WaitOptions,
  ): Promise<SendResult> => {
    const session = this.#session;
    return runCall<SendResult>(
      `send mail to ${session.dialog.peer}`,
      options,
      (call) =>
        this.#turns.take(
          () => session.deliver(letter, call).finally(() => session.rest()),
          call.signal,
        ),
    );
  };
}
