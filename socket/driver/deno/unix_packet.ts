import { toBytes } from "../../../internal/bytes.ts";
import { type Deferred, deferred } from "../../../internal/deferred.ts";
import { ignore } from "../../../internal/error.ts";
import type { Address } from "../../address.ts";
import type { Packet, PacketSocket } from "../types.ts";
import { keepWhole, UNIX_DATAGRAM_SIZE } from "../whole_packet.ts";
import { fromDeno } from "./address.ts";
import { datagramApi, type DatagramConn } from "./udp.ts";

/**
 * Deno lets a unix datagram socket do one thing at a time, and can't cancel a
 * receive. So a send first ends the pending receive with a token that only this
 * object knows, and the receive starts again after the send.
 */
export class DenoUnixPacketSocket implements PacketSocket {
  readonly local: Address;
  readonly #conn: DatagramConn;
  readonly #token = toBytes(crypto.randomUUID());
  #buffer: Uint8Array | undefined;
  /** The receive that the caller waits for, and the one that Deno is running. */
  #wanted: Deferred<Packet> | undefined;
  #receiving: Promise<void> | undefined;
  #sends = 0;
  #lastSend: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(local: Address) {
    this.local = local;
    this.#conn = open(local.address);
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
      if (this.#receiving) await this.#wake();
      await this.#conn.send(copy, {
        transport: "unixpacket",
        path: to.address,
      });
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

  /** Deno can't unref this kind of receive, so one that nobody waits for is ended. */
  hold(holdsProcess: boolean): void {
    this.#held = holdsProcess;
    if (holdsProcess) this.#resume();
    else if (this.#receiving) this.#wake().catch(ignore);
  }

  close(): void {
    if (!this.#closed) this.#conn.close();
    this.#closed = true;
  }

  #held = true;

  #resume(): void {
    const wanted = this.#wanted;
    // Nothing can be sent to a socket without a name.
    if (
      !wanted || !this.#held || this.#receiving || this.#sends > 0 ||
      this.#closed || !this.local.address
    ) return;
    const buffer = this.#buffer ??= new Uint8Array(UNIX_DATAGRAM_SIZE + 1);
    this.#receiving = this.#conn.receive(buffer).then(([data, from]) => {
      if (
        data.length === this.#token.length &&
        data.every((byte, i) => byte === this.#token[i])
      ) return;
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

  async #wake(): Promise<void> {
    const receiving = this.#receiving;
    const waker = open("");
    try {
      await Promise.race([
        waker.send(this.#token, {
          transport: "unixpacket",
          path: this.local.address,
        }),
        receiving,
      ]);
      await receiving;
    } finally {
      waker.close();
    }
  }
}

function open(path: string): DatagramConn {
  return datagramApi()!({ transport: "unixpacket", path: path || undefined });
}
