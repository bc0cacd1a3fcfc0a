import { ignore } from "../../internal/error.ts";
import type { IndexedSet } from "../../internal/indexed_set.ts";
import { after } from "../../internal/timer.ts";
import { abortedBy, fail, timedOut } from "../../socket/model/_fail.ts";
import { SocketError } from "../../socket/model/error.ts";
import { afterIo } from "../../socket/waiting/after_io.ts";
import {
  type Interruptible,
  interrupts,
  onAbort,
} from "../../socket/waiting/interrupts.ts";
import { ProtocolError } from "../error.ts";
import type { Payload } from "./_payload.ts";
import type { Settings } from "./_settings.ts";
import type { RequestHead } from "./wire/request_head.ts";

/** One request of a call. A redirect makes another. */
export interface OutgoingRequest extends RequestHead {
  readonly payload: Payload | undefined;
}

/**
 * One call of the API, through all its redirects and to the end of its body:
 * what can stop it, and the wording of its errors.
 *
 * It is not `withDeadline`, because it outlives the promise of `stream`, and
 * because a small request on an open connection needs none of that one's costly
 * parts: closing the socket stops it, and its agent watches `due`.
 */
export class Call {
  settings: Settings;
  request: OutgoingRequest;
  /** When its time is up, by `performance.now()`. */
  readonly due: number;
  /** Why the call was stopped, if it was. */
  stopped: { error: unknown } | undefined;
  /** Lets go of the connection that is in use. */
  onStop: () => void = ignore;
  /** Its place among the running calls, until it ends. */
  place = -1;
  readonly #running: IndexedSet<Call>;
  #controller: AbortController | undefined;
  /** Its place among the calls that `interruptOn` ends, once it has one. */
  #standsAlone: Interruptible | undefined;
  #cancelTimer = ignore;
  #unlisten = ignore;

  constructor(
    settings: Settings,
    request: OutgoingRequest,
    running: IndexedSet<Call>,
  ) {
    this.#running = running;
    this.settings = settings;
    this.request = request;
    const { signal, timeout } = settings;
    this.due = timeout === Infinity
      ? timeout
      : performance.now() + timeout * 1000;
    if (signal?.aborted) throw this.failure(abortedBy(signal));
    if (signal) {
      this.#unlisten = onAbort(signal, () => this.interrupt(abortedBy(signal)));
    }
    running.add(this);
  }

  /** Readies the call to wait where no socket keeps the process alive for its timeout, or hears of `interruptOn`. */
  standAlone(): void {
    if (this.#standsAlone || this.place < 0) return;
    this.#standsAlone = { place: -1, interrupt: (why) => this.interrupt(why) };
    interrupts.waiting.add(this.#standsAlone);
    if (this.due === Infinity) return;
    this.#cancelTimer();
    const seconds = Math.max(this.due - performance.now(), 0) / 1000;
    this.#cancelTimer = after(seconds, () => this.expire());
  }

  /** Ends the call for lack of time, unless what has arrived completes it. */
  expire(): void {
    this.#cancelTimer();
    this.#cancelTimer = afterIo(() =>
      this.interrupt(timedOut(this.settings.timeout))
    );
  }

  /** Aborts, with the call's error, when the call is stopped. */
  get signal(): AbortSignal {
    this.standAlone();
    this.#controller ??= new AbortController();
    if (this.stopped) this.#controller.abort(this.stopped.error);
    return this.#controller.signal;
  }

  interrupt(why: SocketError): void {
    this.stop(this.failure(why));
  }

  /** Ends the call with an error, unless it has one. */
  stop(error: unknown): void {
    if (this.stopped) return;
    this.stopped = { error };
    this.end();
    this.onStop();
    this.#controller?.abort(error);
  }

  end(): void {
    this.#cancelTimer();
    this.#unlisten();
    this.#running.delete(this);
    if (this.#standsAlone) interrupts.waiting.delete(this.#standsAlone);
  }

  check(): void {
    if (this.stopped) throw this.stopped.error;
  }

  /** Waits for something that closing a socket wouldn't end. */
  race<T>(step: T | Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const { signal } = this;
      if (signal.aborted) reject(signal.reason);
      const unlisten = onAbort(signal, () => reject(signal.reason));
      Promise.resolve(step).then(resolve, reject).finally(unlisten);
    });
  }

  /** The error to report for a failure of the network or the peer. The caller's own errors don't come here. */
  failure(why: unknown): unknown {
    if (this.stopped) return this.stopped.error;
    const { method, target } = this.request;
    // A query often holds a secret.
    const what = `${method} ${target.url.split("?")[0]}`;
    // A receive wraps what its pattern throws.
    const wrapped = why instanceof SocketError && why.code === "other";
    const broken = wrapped ? why.cause : why;
    if (broken instanceof ProtocolError) {
      return new ProtocolError(`Cannot ${what}: ${broken.message}`, broken);
    }
    const error = fail(what, why);
    error.message = error.message.replace(": Cannot ", ": cannot ");
    return error;
  }
}
