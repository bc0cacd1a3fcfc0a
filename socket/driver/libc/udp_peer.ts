import { ignore } from "../../../internal/error.ts";
import type { Address } from "../../address.ts";
import type { SocketError } from "../../error.ts";
import { addressOf, bindTo, connectTo } from "./address.ts";
import { check, errorFor } from "./ffi.ts";
import { factOf } from "./options.ts";
import { POLLERR, watchDescriptor } from "./poller.ts";

/** Tells the kernel the peer of a UDP socket that one of Deno's APIs reads, and finds its refusals. */
export class UdpPeer {
  readonly #fd: number;
  readonly #bound: Address;
  readonly #onError: (error: SocketError) => void;
  #unwatch: (() => void) | undefined;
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

  /** Watches for errors while a call waits. */
  watch(wanted: boolean): void {
    if (wanted && this.#connected) {
      this.#unwatch ??= watchDescriptor(this.#fd, POLLERR, () => {
        this.#unwatch = undefined;
        // The runtime's own read may have taken the error first.
        const errno = factOf(this.#fd, "error");
        if (errno > 0) this.#onError(errorFor(errno));
        else this.watch(true);
      });
    } else {
      (this.#unwatch ?? ignore)();
      this.#unwatch = undefined;
    }
  }
}
