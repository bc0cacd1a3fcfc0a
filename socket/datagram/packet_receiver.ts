import { ignore } from "../../internal/error.ts";
import { after } from "../../internal/timer.ts";
import { Inbox } from "../common/inbox.ts";
import {
  isSameFile,
  type Packet,
  type PacketSocket,
  type UdpPeer,
} from "../driver/mod.ts";
import { closedHere } from "../model/_fail.ts";
import { toSocketError } from "../model/_system_errors.ts";
import { sameAddress, show } from "../model/_target.ts";
import type { Address } from "../model/address.ts";
import { SocketError } from "../model/error.ts";
import type { Timeouts } from "../waiting/call_queue.ts";

/** Windows' error for a datagram that ran out of hops. */
const WSAENETRESET = 10052;

/** Whether a receive failed only to tell that an earlier datagram didn't arrive. Windows calls that a reset. */
function isUndelivered({ code, errno }: SocketError): boolean {
  return code === "refused" || code === "reset" || errno === WSAENETRESET;
}

/** The receiving half of a datagram socket. It asks for one datagram at a time, and drops those of strangers. */
export class PacketReceiver {
  readonly inbox: Inbox<Packet>;
  #socket: PacketSocket | undefined;
  #peer: Address | undefined;
  #kernelPeer: UdpPeer | undefined;
  #receiving = false;
  #holdsProcess = true;
  #endVainWait: (() => void) | undefined;

  constructor(timeouts: Timeouts, local: () => Address) {
    this.inbox = new Inbox(timeouts, {
      what: () =>
        this.#peer
          ? `receive from ${show(this.#peer)}`
          : `receive on ${show(local())}`,
      demand: (wanted) => this.#demand(wanted),
    });
  }

  /** The only sender that is heard, if there is one. */
  get peer(): Address | undefined {
    return this.#peer;
  }

  attach(socket: PacketSocket): void {
    this.#socket = socket;
    this.inbox.demand();
  }

  setPeer(peer: Address | undefined, kernelPeer?: UdpPeer): void {
    this.#peer = peer;
    this.#kernelPeer = kernelPeer;
    this.inbox.remove((packet) => this.#isStranger(packet));
    this.inbox.demand();
  }

  close(): void {
    this.inbox.close(closedHere());
    this.#waitInVain(false);
    this.#kernelPeer?.watch(false);
  }

  #isStranger({ from }: Packet): boolean {
    const peer = this.#peer;
    if (!peer || sameAddress(from, peer)) return false;
    return peer.family !== "unix" || !isSameFile(from.address, peer.address);
  }

  #demand(wanted: boolean): void {
    const socket = this.#socket;
    // Nothing can arrive without an address, so no I/O keeps the process alive for the call's timeout.
    this.#waitInVain(wanted && !socket?.local.address);
    if (!socket) return;
    this.#kernelPeer?.watch(wanted);
    if (wanted !== this.#holdsProcess && (wanted || this.#receiving)) {
      socket.hold(this.#holdsProcess = wanted);
    }
    if (!wanted || this.#receiving) return;
    this.#receiving = true;
    socket.receive().then(this.#onPacket, this.#onError);
  }

  #waitInVain(waits: boolean): void {
    if (waits) this.#endVainWait ??= after(Infinity, ignore);
    else {
      this.#endVainWait?.();
      this.#endVainWait = undefined;
    }
  }

  readonly #onPacket = (packet: Packet): void => {
    this.#receiving = false;
    if (this.#isStranger(packet)) this.inbox.demand();
    else this.inbox.put(packet);
  };

  readonly #onError = (error: unknown): void => {
    this.#receiving = false;
    const failure = toSocketError(error);
    if (!isUndelivered(failure)) this.inbox.put(failure);
    // Only a connected socket can tell whom the notice is about.
    else if (!this.#peer) this.inbox.demand();
    else {
      const { cause, errno } = failure;
      this.inbox.put(
        new SocketError("refused", "connection refused", { cause, errno }),
      );
    }
  };
}
