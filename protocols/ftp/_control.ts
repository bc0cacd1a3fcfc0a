import { ignore, messageOf } from "../../internal/error.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import { withDeadline } from "../../socket/_deadline.ts";
import { abortedBy, fail } from "../../socket/_fail.ts";
import { onAbort } from "../../socket/_interrupts.ts";
import type { Client } from "../../socket/client.ts";
import { SocketError } from "../../socket/error.ts";
import { Dialog, isExpected } from "../replies/dialog.ts";
import { Turns } from "../replies/turns.ts";
import type { Reply } from "../replies/types.ts";
import type { Settings } from "./_settings.ts";

/** The seconds that a goodbye may take, by default. */
const QUIT_TIME = 1;
/** Servers send one preliminary reply to a command, and two replies to ABOR. */
const MOST_EXTRA_REPLIES = 16;

/** What a session has learnt about its server, or has told it. */
export interface Memory {
  features: Map<string, string>;
  /** The TYPE in force, if that is certain. */
  type?: "a" | "i";
  /** Whether a REST may still be in force, which would shift the next transfer. */
  restarts?: boolean;
  /** The ways that have failed here while their fall-back worked. */
  lacks: Set<"EPSV" | "MLSD" | "LIST -a">;
  /** Whether MLSD has been told which facts to give. */
  factsChosen?: boolean;
}

/**
 * The control connection.
 *
 * An exchange is a command with all its replies. Exchanges take turns, and one
 * that has begun always runs to its end, even when its caller has given up: so a
 * reply is never taken for that of a later command. If an exchange can't end, the
 * connection is closed.
 */
export class Control {
  readonly dialog: Dialog;
  readonly settings: Settings;
  readonly memory: Memory = { features: new Map(), lacks: new Set() };
  readonly #exchanges = new Turns();
  #loss: unknown;

  constructor(client: Client, settings: Settings) {
    const { charset, replyLimit: limit, idleTimeout } = settings;
    client.settimeout(idleTimeout);
    this.dialog = new Dialog(client, { form: "ftp", limit, ...charset });
    this.settings = settings;
  }

  get closed(): boolean {
    return this.dialog.client.closed;
  }

  /** Gives the final reply to a command, or without one, the greeting. */
  ask(what: string, command?: string, signal?: AbortSignal): Promise<Reply> {
    return this.#exchange(what, signal, async () => {
      if (command !== undefined) await this.dialog.send(command);
      return await this.#final(what, await this.#read(what));
    });
  }

  /** Sends a command that must succeed for later ones to mean what they say. */
  async insist(what: string, command: string): Promise<void> {
    await this.#exchange(what, undefined, async () => {
      await this.dialog.send(command);
      const reply = await this.#final(what, await this.#read(what));
      if (!isExpected(reply, 2)) throw this.dialog.refusal(what, reply);
    });
  }

  /**
   * Sends a command that moves data, tells `onStart` its first reply, and gives the
   * final one, for which it has no time limit. `signal` aborts the transfer.
   */
  transfer(
    what: string,
    command: string,
    signal: AbortSignal,
    onStart: (reply: Reply) => void,
  ): Promise<Reply | undefined> {
    return this.#exchange(what, signal, async () => {
      const sent = this.dialog.send(command);
      // At once, so that it is on its way before the data connection closes.
      const unlisten = onAbort(
        signal,
        () => this.dialog.send("ABOR").catch(ignore),
      );
      try {
        await sent;
        const first = await this.#read(what, { signal });
        onStart(first);
        const final = await this.#final(what, first, { signal, timeout: null });
        if (!signal.aborted) return final;
      } catch (error) {
        if (!signal.aborted) throw error;
      } finally {
        unlisten();
      }
      await this.#skipAbortReplies(what);
      return undefined;
    });
  }

  /** Says goodbye, and closes whatever the answer. */
  async quit({ timeout = QUIT_TIME, signal }: WaitOptions = {}): Promise<void> {
    const goodbye = () => this.ask("quit", "QUIT");
    await withDeadline("quit", { timeout, signal }, goodbye).catch(ignore);
    this.destroy();
  }

  /** Closes at once. Later calls name the `loss` that led to it. */
  destroy(loss?: unknown): void {
    this.#loss ??= loss;
    this.dialog.client.close({ linger: 0 });
  }

  #exchange<T>(
    what: string,
    signal: AbortSignal | undefined,
    run: () => Promise<T>,
  ): Promise<T> {
    return this.#exchanges.take(async () => {
      if (signal?.aborted) throw fail(what, abortedBy(signal));
      if (this.closed) throw fail(what, sessionClosed(this.#loss));
      try {
        return await run();
      } catch (error) {
        this.destroy(error);
        throw error;
      }
    });
  }

  async #read(what: string, options?: WaitOptions): Promise<Reply> {
    const reply = await this.dialog.read(options);
    // The server is closing the connection, perhaps since long before the command.
    if (reply.code === 421) throw this.dialog.refusal(what, reply);
    return reply;
  }

  #final(what: string, first: Reply, options?: WaitOptions): Promise<Reply> {
    return this.#readUntil(what, first, ({ code }) => code >= 200, options);
  }

  async #readUntil(
    what: string,
    reply: Reply,
    isLast: (reply: Reply) => boolean,
    options?: WaitOptions,
  ): Promise<Reply> {
    for (let extra = 0; !isLast(reply); extra++) {
      if (extra === MOST_EXTRA_REPLIES) {
        throw this.dialog.refusal(
          what,
          reply,
          "that is too many replies to one command",
        );
      }
      reply = await this.#read(what, options);
    }
    return reply;
  }

  /**
   * ABOR gets 426 and 226 from one server, 226 and 225 from another, and a lone 225
   * from pyftpdlib if no data has moved. So PWD, whose code none of them uses, marks the end.
   */
  async #skipAbortReplies(what: string): Promise<void> {
    // A server that lacks ABOR has yet to notice that the data connection is closed.
    const ends = ({ code }: Reply) =>
      code >= 200 && code !== 500 && code !== 502;
    await this.#readUntil(what, await this.#read(what), ends);
    await this.dialog.send("PWD");
    await this.#readUntil(
      what,
      await this.#read(what),
      ({ code }) => code === 257,
    );
  }
}

export function sessionClosed(loss?: unknown): SocketError {
  const why = loss === undefined ? "" : ` (${messageOf(loss)})`;
  return new SocketError("closed", `the session is closed${why}`, {
    cause: loss,
  });
}
