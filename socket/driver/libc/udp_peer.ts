import { after } from "../../../internal/timer.ts";
import type { Address } from "../../model/address.ts";
import type { SocketError } from "../../model/error.ts";
import { addressOf, bindTo, connectTo } from "./address.ts";
import { check, errorFor } from "./ffi.ts";
import { readProperty } from "./options.ts";

// Deno's receive doesn't wake for an error, so the socket is polled at growing pauses, in
// seconds. A second thread that watched it would slow every datagram far more.
const FIRST_PAUSE = 0.001;
const LONGEST_PAUSE = 10;

/** Tells the kernel the peer of a UDP socket that one of Deno's APIs reads, and finds its refusals. */
export class UdpPeer {
  readonly #fd: number;
  readonly #bound: Address;
  readonly #onError: (error: SocketError) => void;
  #cancelPoll: (() => void) | undefined;
  #connected = false;

  constructor(
    fd: number,
    bound: Address,
    onError: (error: SocketError) => void,
  ) {
    this.#fd = fd;
    this.#bound = bound;
    this.#onError = onError;
  }

  get local(): Address {
    return addressOf(this.#fd, "getsockname")!;
  }

  connect(peer: Address | undefined): void {
    if (this.#connected) {
      this.watch(false);
      this.#connected = false;
      check(connectTo(this.#fd, undefined));
      // Linux takes back a port that it chose.
      if (this.local.port === 0) check(bindTo(this.#fd, this.#bound));
    }
    if (peer) this.#connected = check(connectTo(this.#fd, peer)) === 0;
  }

  /** Polls for errors while a call waits. */
  watch(wanted: boolean): void {
    if (wanted && this.#connected) {
      this.#cancelPoll ??= this.#pollAfter(FIRST_PAUSE);
    } else {
      this.#cancelPoll?.();
      this.#cancelPoll = undefined;
    }
  }

  /** The error that would fail the next send, where node:dgram hides its cause. */
  takeError(): SocketError | undefined {
    const errno = this.#connected ? readProperty(this.#fd, "error") : 0;
    return errno > 0 ? errorFor(errno) : undefined;
  }

  /** A send may bring a refusal, so polling starts again at its shortest pause. */
  sent(): void {
    if (!this.#cancelPoll) return;
    this.watch(false);
    this.watch(true);
  }

  #pollAfter(seconds: number): () => void {
    return after(seconds, () => {
      this.#cancelPoll = this.#pollAfter(Math.min(seconds * 2, LONGEST_PAUSE));
      const error = this.takeError();
      if (error) this.#onError(error);
    });
  }
}
