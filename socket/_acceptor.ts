import { checkTimeout } from "../internal/check.ts";
import { after } from "../internal/timer.ts";
import type { Timeouts } from "./_call_queue.ts";
import { closedHere, fail, timedOut } from "./_fail.ts";
import { Inbox } from "./_inbox.ts";
import { show } from "./_target.ts";
import { toSocketError } from "./driver/errors.ts";
import { noteLateClose } from "./driver/late_close.ts";
import { startTls } from "./driver/tls.ts";
import type { Connection, Listener } from "./driver/types.ts";
import type { ServerTlsOptions } from "./tls_options.ts";

const HANDSHAKE_TIMEOUT = 30;
const MAX_HANDSHAKES = 1024;

export interface AcceptorOptions {
  tls?: ServerTlsOptions;
  /** Is told of a client that failed its handshake. */
  onError?: (error: unknown) => void;
}

/** The clients of a listener. With TLS, their handshakes run side by side. */
export class Acceptor {
  readonly inbox: Inbox<Connection>;
  readonly #listener: Listener;
  readonly #options: AcceptorOptions;
  #closed = false;
  readonly #handshakes = new Set<AbortController>();
  #accepting = false;

  constructor(
    listener: Listener,
    timeouts: Timeouts,
    options: AcceptorOptions,
  ) {
    this.#listener = listener;
    this.#options = options;
    this.inbox = new Inbox(timeouts, {
      what: () => `accept on ${show(listener.local)}`,
      demand: (wanted) => this.#demand(wanted),
    });
  }

  close(): void {
    for (const connection of this.inbox.close(closedHere())) connection.close();
    this.#closed = true;
    for (const handshake of this.#handshakes) handshake.abort(closedHere());
    if (this.#accepting) noteLateClose();
    this.#listener.close();
  }

  #demand(wanted: boolean): void {
    this.#listener.hold(wanted);
    if (!wanted || this.#accepting) return;
    if (
      this.#handshakes.size >=
        (this.#options.tls?.maxHandshakes ?? MAX_HANDSHAKES)
    ) return;
    this.#accepting = true;
    this.#listener.accept().then((connection) => {
      this.#accepting = false;
      if (this.#closed) connection.close();
      else if (this.#options.tls) this.#secure(connection, this.#options.tls);
      else this.inbox.put(connection);
    }, (error) => {
      this.#accepting = false;
      // A client that left while it was in the kernel's queue is no fault of the server's.
      if (toSocketError(error).code === "reset") this.inbox.demand();
      else this.inbox.putError(error);
    });
  }

  // No call is waiting for this client in particular, so a signal of the process doesn't end its handshake.
  async #secure(connection: Connection, tls: ServerTlsOptions): Promise<void> {
    const seconds = checkTimeout(
      "handshakeTimeout",
      tls.handshakeTimeout ?? HANDSHAKE_TIMEOUT,
    );
    const stop = new AbortController();
    const cancelTimer = after(seconds, () => stop.abort(timedOut(seconds)));
    this.#handshakes.add(stop);
    this.inbox.demand();
    try {
      const secured = await startTls(
        connection,
        { ...tls, server: true },
        undefined,
        stop.signal,
      );
      if (this.#closed) secured.close(true);
      else this.inbox.put(secured);
    } catch (error) {
      if (!this.#closed) {
        this.#options.onError?.(
          fail(`start TLS with ${show(connection.remote)}`, error),
        );
      }
    } finally {
      cancelTimer();
      this.#handshakes.delete(stop);
      this.inbox.demand();
    }
  }
}
