import { Alarm } from "../../internal/alarm.ts";
import { deferred } from "../../internal/deferred.ts";
import { ignore } from "../../internal/error.ts";
import { after } from "../../internal/timer.ts";
import { withDeadline } from "../../socket/waiting/deadline.ts";
import { fail, timedOut } from "../../socket/model/_fail.ts";
import { onAbort } from "../../socket/waiting/interrupts.ts";
import { someOrEnd } from "../../socket/stream/patterns.ts";
import { receiverOf } from "../../socket/stream/stream_client.ts";
import type { Client } from "../../socket/model/client.ts";
import { isTruncation } from "../../socket/model/_system_errors.ts";
import { SocketError } from "../../socket/model/error.ts";
import { isExpected } from "../replies/dialog.ts";
import type { Reply } from "../replies/types.ts";
import { Call } from "./_call.ts";
import { sessionClosed } from "./_control.ts";
import { type DataPort, openDataPort } from "./_data_port.ts";

/** The seconds that a reply gets to come before something that it would make needless. */
const REPLY_TIME = 1;
/** The seconds that a server gets to refuse a data connection that, unlike earlier ones, didn't resume. */
const REFUSAL_TIME = 3;
/** How long, and how much, an aborted download is read on. The bytes are more than the buffers of both ends hold. */
const DRAIN_TIME = 2;
const DRAIN_SIZE = 32 * 1024 * 1024;
/** The most that an upload must send within one `idleTimeout`. */
const SLICE_SIZE = 256 * 1024;

const NOT_RESUMED =
  "the data connection did not resume the control connection's TLS session, which the server may demand";

/**
 * One command that moves data, with its data connection. The control connection is
 * watched all along, and `signal` aborts, with the error to report, as soon as the
 * transfer can no longer succeed.
 */
export class Transfer {
  readonly #call: Call;
  readonly #direction: "in" | "out";
  readonly #stop = new AbortController();
  /** Aborts when the data connection is closed, which may be after `signal`. */
  readonly #dropped = new AbortController();
  readonly #unlisten: () => void;
  /** Resolves when the server has reported success, or `signal` has aborted. */
  readonly #verdict = deferred();
  #port: DataPort | undefined;
  #data: Client | undefined;
  #connected: Promise<void> | undefined;
  /** Settles with the command's last reply. It is absent before and after that. */
  #exchange: Promise<unknown> | undefined;
  /** A receive that began before the first `read`. */
  #ahead: Promise<Uint8Array | null> | undefined;
  #wroteAll = false;
  /** When the pending send has waited too long, by `performance.now()`. */
  #sendDue = Infinity;
  readonly #alarm = new Alarm((now) => this.#onAlarm(now));
  #released: Promise<void> | undefined;
  /** Why the end of the data proves nothing, if TLS ended without close_notify. */
  truncation: unknown;
  /** The command's first reply, if that was no refusal. */
  first: Reply | undefined;
  /** The reply that ended the transfer. */
  final: Reply | undefined;
  /** Whether the server seems to have refused the data connection because it didn't resume the TLS session. */
  lacksResumption = false;

  constructor({ control, what, signal }: Call, direction: "in" | "out") {
    this.#call = new Call(control, what, this.signal);
    this.#direction = direction;
    this.#unlisten = onAbort(signal, () => this.close(signal.reason));
    if (signal.aborted) this.close(signal.reason);
  }

  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  /** Opens the data connection, and waits for the command's first reply. */
  async start(command: string, offset = 0): Promise<void> {
    const { control, what, signal } = this.#call;
    const { memory, settings } = control;
    this.#port = await openDataPort(
      new Call(control, what, this.#dropped.signal),
    );
    if (signal.aborted) this.#port.close();
    if (offset > 0 || memory.restarts) {
      memory.restarts = true;
      const rest = `REST ${offset}`;
      await (offset > 0 ? this.#call.expect(rest, 350) : this.#call.ask(rest));
    }

    const started = deferred();
    const onStart = (reply: Reply) => {
      if (!isExpected(reply, [1, 2])) return;
      memory.restarts = false;
      this.first = reply;
      started.resolve();
    };
    this.#exchange = control.transfer(what, command, signal, onStart)
      .finally(() => this.#exchange = undefined)
      .then(
        (final) => final && this.#judge(final),
        (error) => this.close(error),
      );
    const first = () => Promise.race([started.promise, this.#verdict.promise]);
    // A handshake uses up a TLS 1.3 ticket, and gets no new one if the command is then
    // refused. So it waits for the first reply, unless the server waits for it.
    const patience = memory.awaitsHandshake ? 0 : REPLY_TIME;
    const due = settings.tls ? within(patience, first()) : first();
    this.#connected = due.then(() => this.#connect());
    await this.#connected.catch(this.#failed);
    if (!this.first && this.#data?.tls) memory.awaitsHandshake = true;
    await first();
    if (this.#data?.tls?.resumed) {
      memory.hasResumed = true;
      memory.aliveAt = performance.now();
    } else if (memory.hasResumed && memory.resumption === "possible") {
      await this.#awaitRefusal();
    }
    this.signal.throwIfAborted();
  }

  /** The next chunk, or `null` once both connections have reported the end. */
  async read(): Promise<Uint8Array | null> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    try {
      // Without TLS, an abort ends this by closing the connection.
      const chunk =
        await (ahead ?? this.#receive(this.#data!.tls && this.signal));
      if (chunk) {
        this.#accepted();
        return chunk;
      }
    } catch (error) {
      if (!isTruncation(error)) await this.#failed(error);
      this.truncation = error;
    }
    // Some servers reply only when both ends have closed.
    this.#data!.close();
    await this.#confirm();
    return null;
  }

  async write(chunk: Uint8Array): Promise<void> {
    for (let at = 0; at < chunk.length; at += SLICE_SIZE) {
      const slice = chunk.subarray(at, at + SLICE_SIZE);
      await this.#sending((data) => data.send(slice));
    }
  }

  /** Ends an upload, and waits for the server to confirm it. */
  async end(): Promise<void> {
    this.#wroteAll = true;
    // Closing with a TLS ticket unread would reset the connection, and lose data.
    await this.#sending((data) => data.shutdown("send"));
    await this.#confirm();
    // The next connection's ticket may lie unread before the end of this one.
    const { family, memory } = this.#call.control;
    if (memory.resumption === "possible" && !await family!.canResume()) {
      await within(REPLY_TIME, this.#receive().catch(ignore));
    }
  }

  /** Frees the data connection, and aborts the transfer if it is still running. */
  close(reason: unknown = sessionClosed()): Promise<void> {
    this.#stop.abort(reason);
    this.#verdict.resolve();
    return this.#released ??= this.#release();
  }

  async #connect(): Promise<void> {
    const { family, settings: { idleTimeout: timeout } } = this.#call.control;
    const { signal } = this.#dropped;
    signal.throwIfAborted();
    const data = this.#data = await this.#port!.take();
    if (signal.aborted) return data.close({ linger: 0 });
    if (this.#direction === "in") data.settimeout(timeout);
    if (family) await data.starttls({ ...family.options, timeout, signal });
  }

  /** Waits for a sign of what the server makes of the data connection, while the transfer can still be made anew. */
  async #awaitRefusal(): Promise<void> {
    if (this.signal.aborted) return;
    let ended = false;
    this.#ahead = this.#receive(this.signal);
    await within(
      REFUSAL_TIME,
      this.#ahead.then((chunk) => ended = !chunk, () => ended = true),
    );
    if (!ended || this.signal.aborted) return;
    // ProFTPD tells why only when both ends have closed.
    this.#data!.close();
    await within(REFUSAL_TIME, this.#verdict.promise);
  }

  async #release(): Promise<void> {
    this.#unlisten();
    this.#alarm.clear();
    const { memory, settings: { tls, idleTimeout } } = this.#call.control;
    const isCut = this.#exchange ||
      this.#data && this.final && !isExpected(this.final, 2);
    if (isCut && memory.resumption === "possible") {
      memory.resumption = "doubtful";
    }
    if (!tls || !this.#exchange) return await this.#drop();
    // The next command waits for this, and the caller needn't.
    within(
      Math.min(DRAIN_TIME, (idleTimeout ?? Infinity) / 2),
      Promise.race([this.#exchange, this.#drain().catch(ignore)]),
    ).then(() => this.#drop());
  }

  /**
   * vsftpd and Pure-FTPd end the session if a handshake fails, and ProFTPD if a write
   * under TLS does, so it gets time to read ABOR. Others read that only once a write has failed.
   */
  async #drain(): Promise<void> {
    await this.#connected;
    if (this.#direction === "out") return;
    let count = 0;
    for (let chunk; count < DRAIN_SIZE && (chunk = await this.#receive());) {
      count += chunk.length;
    }
  }

  async #drop(): Promise<void> {
    this.#dropped.abort(this.signal.reason);
    this.#port?.close();
    // To a server, a clean close is the end of the file. A reset, where the runtime can send one, is not.
    if (this.#direction === "out" && !this.#wroteAll) {
      await this.#data?.setoption("linger", { on: true, timeout: 0 }).catch(
        ignore,
      );
    }
    this.#data?.close({ linger: 0 });
  }

  #receive(signal?: AbortSignal): Promise<Uint8Array | null> {
    return receiverOf(this.#data!).receive(
      someOrEnd(Infinity),
      signal && { signal },
    );
  }

  #judge(final: Reply): void {
    this.final = final;
    if (!isExpected(final, 2)) {
      this.close(this.#call.refusal(final, this.#diagnose(final)));
    } else if (this.#direction === "out" && !this.#wroteAll) {
      this.close(
        this.#call.refusal(final, "that came before all the data was sent"),
      );
    } else this.#verdict.resolve();
  }

  /** Notes a refusal for want of resumption: vsftpd says 522, FileZilla Server 425 or 450, and ProFTPD a 425 that names no cause. */
  #diagnose(final: Reply): string | undefined {
    const { family, memory } = this.#call.control;
    // After a refusal, what is resumed may be the session of the refused connection.
    const suspect = family && this.#data &&
      (!this.#data.tls?.resumed || memory.resumption === "doubtful") &&
      isExpected(final, [425, 450, 522]);
    if (!suspect) return undefined;
    this.lacksResumption = true;
    return family.obstacle ? `${NOT_RESUMED}; ${family.obstacle}` : NOT_RESUMED;
  }

  /** The server has sent or confirmed data, so it is content with the data connection. */
  #accepted(): void {
    if (this.#data?.tls?.resumed === false) {
      this.#call.control.memory.resumption = "needless";
    }
  }

  async #confirm(): Promise<void> {
    const { what, control: { settings, dialog } } = this.#call;
    await withDeadline(
      `${what}: no final reply from ${dialog.peer}`,
      { timeout: settings.idleTimeout },
      () => this.#verdict.promise,
    );
    this.signal.throwIfAborted();
    this.#accepted();
  }

  /** A socket with a timeout copies what it sends, so that it can resume. An upload never does. */
  #sending(run: (data: Client) => Promise<unknown>): Promise<unknown> {
    if (this.signal.aborted) return Promise.reject(this.signal.reason);
    const seconds = this.#call.control.settings.idleTimeout ?? Infinity;
    this.#alarm.set(this.#sendDue = performance.now() + seconds * 1000);
    return run(this.#data!).finally(() => this.#sendDue = Infinity)
      .catch(this.#failed);
  }

  #onAlarm(now: number): void {
    if (this.#sendDue > now) return this.#alarm.set(this.#sendDue);
    const { what, control: { settings, dialog } } = this.#call;
    this.close(
      fail(
        `${what}: ${dialog.peer} takes no data`,
        timedOut(settings.idleTimeout!),
      ),
    );
  }

  /** A server that drops the data connection tells why on the other, as for a full disk. */
  readonly #failed = async (error: unknown): Promise<never> => {
    if (
      error instanceof SocketError &&
      ["closed", "reset", "tls"].includes(error.code) &&
      // If it is we who refused, the server's reply would only hide the reason.
      !/certificate/i.test(error.message)
    ) {
      const { idleTimeout } = this.#call.control.settings;
      await within(
        Math.min(REPLY_TIME, idleTimeout ?? Infinity),
        this.#verdict.promise,
      );
    }
    throw this.signal.aborted ? this.signal.reason : error;
  };
}

/** Waits for a promise, but no longer than `seconds`. */
async function within(
  seconds: number,
  promise: Promise<unknown>,
): Promise<void> {
  const late = deferred();
  await Promise.race([promise, late.promise]).finally(
    after(seconds, late.resolve),
  );
}
