import { toBytes } from "../../../internal/bytes.ts";
import { type Deferred, deferred } from "../../../internal/deferred.ts";
import { ignore } from "../../../internal/error.ts";
import type { Address } from "../../model/address.ts";
import type { Packet, PacketSocket } from "../types.ts";
import { keepWhole, UNIX_DATAGRAM_SIZE } from "../whole_packet.ts";
import { fromDeno } from "./connection.ts";
import { startUnrefable } from "./internals.ts";
import { datagramApi, type DatagramConn } from "./udp.ts";

/**
 * Deno lets a unix datagram socket do one thing at a time, and can't cancel a
 * receive. So a send first ends the pending receive with a token that only this
 * object knows, and the receive starts again after the send. The token can be
 * sent only while the socket's path still leads to it.
 */
export class DenoUnixPacketSocket implements PacketSocket {
  readonly local: Address;
  fd: number | undefined;
  readonly #conn: DatagramConn;
  readonly #fileId: string | undefined;
  readonly #token = toBytes(crypto.randomUUID());
  #buffer: Uint8Array | undefined;
  /** The receive that the caller waits for, and the one that Deno is running. */
  #wanted: Deferred<Packet> | undefined;
  #receiving: Promise<void> | undefined;
  #holdReceive: ((holdsProcess: boolean) => void) | undefined;
  #holdsProcess = true;
  #sends = 0;
  #lastSend: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(local: Address) {
    this.local = local;
    this.#conn = open(local.address);
    this.#fileId = fileIdAt(local.address);
  }

  receive(): Promise<Packet> {
    const { promise } = this.#wanted = deferred();
    this.#resume();
    return promise;
  }

  send(data: Uint8Array, to: Address): Promise<unknown> {
    const copy = new Uint8Array(data);
    this.#sends++;
    const sending = this.#lastSend.then(async () => {
      if (this.#receiving && this.#isReachable()) {
        await this.#interruptReceive();
      }
      // A name that no longer leads to this socket is of no use to the peer.
      await (this.#receiving
        ? sendUnnamed(copy, to)
        : sendOn(this.#conn, copy, to));
    }).finally(() => {
      this.#sends--;
      this.#resume();
    });
    this.#lastSend = sending.catch(ignore);
    return sending;
  }

  set(): boolean {
    return false;
  }

  /** A receive that nobody waits for is ended if it can be, so that it blocks no later send. */
  hold(holdsProcess: boolean): void {
    this.#holdsProcess = holdsProcess;
    this.#holdReceive?.(holdsProcess);
    if (holdsProcess) return this.#resume();
    if (this.#receiving && this.#isReachable()) {
      this.#interruptReceive().catch(ignore);
    }
  }

  close(): void {
    if (!this.#closed) this.#conn.close();
    this.#closed = true;
  }

  #resume(): void {
    const wanted = this.#wanted;
    if (!wanted || !this.#holdsProcess || this.#closed) return;
    if (this.#receiving || this.#sends > 0) return;
    // Nothing can be sent to a socket without a name.
    if (!this.local.address) return;
    this.#holdReceive = startUnrefable(() => this.#startReceive(wanted));
  }

  #startReceive(wanted: Deferred<Packet>): void {
    const buffer = this.#buffer ??= new Uint8Array(UNIX_DATAGRAM_SIZE + 1);
    this.#receiving = this.#conn.receive(buffer).then(([data, from]) => {
      if (this.#isToken(data)) return;
      const packet = {
        data: keepWhole(buffer, data.length),
        from: fromDeno(from),
      };
      this.#wanted = undefined;
      wanted.resolve(packet);
    }).catch((error) => {
      this.#wanted = undefined;
      wanted.reject(error);
    }).finally(() => {
      this.#receiving = undefined;
      this.#resume();
    });
  }

  #isToken(data: Uint8Array): boolean {
    return data.length === this.#token.length &&
      data.every((byte, i) => byte === this.#token[i]);
  }

  /** Whether the socket's path still leads to it. */
  #isReachable(): boolean {
    return fileIdAt(this.local.address) === this.#fileId;
  }

  async #interruptReceive(): Promise<void> {
    const receiving = this.#receiving;
    await Promise.race([sendUnnamed(this.#token, this.local), receiving]);
    await receiving;
  }
}

/** What tells the file at a path from any other. An abstract name has none. */
function fileIdAt(path: string): string | undefined {
  if (!path || path.startsWith("\0")) return undefined;
  try {
    const { dev, ino } = Deno.statSync(path);
    return `${dev} ${ino}`;
  } catch {
    return undefined;
  }
}

function sendOn(
  conn: DatagramConn,
  data: Uint8Array,
  to: Address,
): Promise<number> {
  return conn.send(data, { transport: "unixpacket", path: to.address });
}

async function sendUnnamed(data: Uint8Array, to: Address): Promise<void> {
  const conn = open("");
  try {
    await sendOn(conn, data, to);
  } finally {
    conn.close();
  }
}

function open(path: string): DatagramConn {
  return datagramApi()!({ transport: "unixpacket", path: path || undefined });
}
