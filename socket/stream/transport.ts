import { ignore } from "../../internal/error.ts";
import { type Connection, startTls } from "../driver/mod.ts";
import { closedHere } from "../model/_fail.ts";
import type { StartTlsOptions } from "../model/tls_options.ts";
import type { Timeouts } from "../waiting/call_queue.ts";
import { Receiver } from "./receiver.ts";
import { Sender } from "./sender.ts";

/** Both halves of a connection. They outlast an upgrade to TLS, and so do their calls and watchers. */
export class Transport {
  readonly receiver: Receiver;
  readonly sender: Sender;
  /** The host as the caller named it, which a certificate must match. */
  readonly hostname: string;

  constructor(
    connection: Connection,
    timeouts: Timeouts,
    hostname: string = connection.remote.address,
  ) {
    this.hostname = hostname;
    this.sender = new Sender(connection, timeouts, () => this.receiver);
    this.receiver = new Receiver(
      connection,
      timeouts,
      (verdict) => this.sender.confirmEnd(verdict),
    );
  }

  get connection(): Connection {
    return this.sender.connection;
  }

  /** Runs a handshake after the pending sends. Later calls wait for it. If it fails, the caller must close the transport. */
  async upgrade(options: StartTlsOptions, signal: AbortSignal): Promise<void> {
    const readAhead = this.receiver.suspend();
    const named = options.server
      ? options
      : { ...options, hostname: options.hostname ?? this.hostname };
    await new Promise<void>((resolve, reject) => {
      const handshake = async () => {
        const secured = await startTls(
          this.connection,
          named,
          readAhead,
          signal,
        );
        if (signal.aborted) return secured.close(true);
        this.sender.connection = secured;
        this.receiver.resume(secured);
      };
      // The handshake's own error is the one to report, without the step's wording around it.
      const step = () => {
        const running = handshake();
        running.then(resolve, reject);
        return running;
      };
      this.sender.step("start TLS with", step, { timeout: null }).then(
        ignore,
        reject,
      );
    });
  }

  close(linger: number): void {
    const why = closedHere();
    this.receiver.close(why);
    this.sender.close(
      why,
      linger,
      (cut) => this.connection.close(cut || linger === 0),
    );
  }
}
