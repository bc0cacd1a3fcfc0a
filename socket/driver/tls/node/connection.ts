import type { TLSSocket } from "node:tls";
import { ignore } from "../../../../internal/error.ts";
import { after } from "../../../../internal/timer.ts";
import { closedHere } from "../../../model/_fail.ts";
import type { OptionName, Setting } from "../../../model/_option_table.ts";
import { isTruncation, toSocketError } from "../../../model/_system_errors.ts";
import type { Address } from "../../../model/address.ts";
import type { TlsInfo } from "../../../model/tls_options.ts";
import { afterIo, nextTurn } from "../../../waiting/after_io.ts";
import { NodeStream } from "../../node/stream.ts";
import type { Connection } from "../../types.ts";
import type { TlsWire } from "./wire.ts";

/** The seconds that `close` gives the closing alert to get into a full kernel buffer. */
const ALERT_TIME = 0.5;

/** The plaintext that may wait unread. Reading a little ahead takes in session tickets, which left unread would turn a close into a reset. */
const READ_AHEAD = 64 * 1024;

function throwTlsError(error: unknown): never {
  throw toSocketError(error, "tls");
}

/** node:tls over any connection. */
export class NodeTlsConnection implements Connection {
  readonly local: Address;
  readonly remote: Address;
  readonly tls: TlsInfo;
  readonly #transport: Connection;
  readonly #wire: TlsWire;
  readonly #socket: TLSSocket;
  readonly #stream: NodeStream;
  #reading = false;
  #readHolds = true;
  #cancelLoss = ignore;
  #writeError: unknown;
  #closed = false;

  constructor(
    transport: Connection,
    wire: TlsWire,
    socket: TLSSocket,
    tls: TlsInfo,
  ) {
    this.local = transport.local;
    this.remote = transport.remote;
    this.tls = tls;
    this.#transport = transport;
    this.#wire = wire;
    this.#socket = socket;
    this.#stream = new NodeStream(socket);
    wire.onLost = () => this.#reading && this.#onStarved();
    wire.isFull = () => socket.readableLength >= READ_AHEAD;
    wire.onWriteError = (error) => this.#writeError ??= error;
    transport.hold(false);
  }

  get fd(): number | undefined {
    return this.#transport.fd;
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    this.#setReading(true);
    try {
      return await this.#stream.read(buffer, this.#onStarved);
    } catch (error) {
      throwTlsError(error);
    } finally {
      this.#cancelLoss();
      this.#setReading(false);
    }
  }

  write(data: Uint8Array): Promise<number> {
    return this.#confirm(this.#stream.write(data));
  }

  async closeWrite(): Promise<void> {
    await this.#confirm(this.#stream.closeWrite());
    // Deno sends the alert a little later, and no FIN, which ProFTPD waits for.
    await new Promise<void>(nextTurn);
    await this.#wire.flushed();
    if (!this.#wire.writableEnded) this.#wire.end();
    await this.#confirm(new Promise<void>(nextTurn));
  }

  get(name: OptionName): unknown {
    return this.#transport.get?.(name);
  }

  set(setting: Setting): boolean | Promise<boolean> {
    return this.#transport.set(setting);
  }

  hold(holdsProcess: boolean): void {
    this.#readHolds = holdsProcess;
    this.#setReading(this.#reading);
  }

  close(abrupt = false): void {
    if (this.#closed) return;
    this.#closed = true;
    const alerts = !abrupt && !this.#stream.writing &&
      !this.#socket.writableEnded && !this.#socket.destroyed;
    const destroy = () => {
      cancel();
      this.#socket.destroy();
      this.#transport.close();
    };
    const cancel = alerts ? after(ALERT_TIME, destroy) : ignore;
    this.#stream.fail(closedHere());
    if (alerts) this.#socket.end(destroy);
    else destroy();
  }

  #setReading(reading: boolean): void {
    this.#reading = reading;
    if (!this.#closed) this.#transport.hold(reading && this.#readHolds);
  }

  /** A lost connection fails a read only when node:tls has had time to give up all it holds. */
  readonly #onStarved = (): void => {
    this.#wire.feed();
    const { lost } = this.#wire;
    this.#cancelLoss();
    if (lost) this.#cancelLoss = afterIo(() => this.#stream.failReads(lost));
  };

  async #confirm<T>(writing: Promise<T>): Promise<T> {
    const result = await writing.catch(throwTlsError);
    await this.#wire.flushed();
    if (!this.#writeError) return result;
    // The kernel reports a cause once. If reading ahead has taken it, the write saw only a closed socket.
    if (toSocketError(this.#writeError).code !== "closed") {
      throw this.#writeError;
    }
    if (!this.#closed) await new Promise<void>((resolve) => afterIo(resolve));
    const { lost } = this.#wire;
    throw lost && !isTruncation(lost) ? lost : this.#writeError;
  }
}
