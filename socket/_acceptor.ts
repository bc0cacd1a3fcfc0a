import type { Timeouts } from "./_call_queue.ts";
import { withDeadline } from "./_deadline.ts";
import { closedHere, fail } from "./_fail.ts";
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
  readonly #closing = new AbortController();
  readonly #handshakes = new Set<Connection>();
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
    this.#closing.abort(closedHere());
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
      if (this.#closing.signal.aborted) connection.close();
      else if (this.#options.tls) this.#secure(connection, this.#options.tls);
      else this.inbox.put(connection);
    }, (error) => {
      this.#accepting = false;
      // A client that left while it was in the kernel's queue is no fault of the server's.
      if (toSocketError(error).code === "reset") this.inbox.demand();
      else this.inbox.putError(error);
    });
  }

  async #secure(connection: Connection, tls: ServerTlsOptions): Promise<void> {
    const what = `start TLS with ${show(connection.remote)}`;
    const { signal } = this.#closing;
    const handshake = withDeadline(
      what,
      { timeout: tls.handshakeTimeout ?? HANDSHAKE_TIMEOUT, signal },
      (signal) =>
        startTls(connection, { ...tls, server: true }, undefined, signal).catch(
          (error) => {
            throw fail(what, error);
          },
        ),
      (late) => late.close(),
    );
    this.#handshakes.add(connection);
    this.inbox.demand();
    try {
      const secured = await handshake;
      if (signal.aborted) secured.close();
      else this.inbox.put(secured);
    } catch (error) {
      if (!signal.aborted) this.#options.onError?.(error);
    } finally {
      this.#handshakes.delete(connection);
      this.inbox.demand();
    }
  }
}
