import type { Address } from "./address.ts";

/** What every socket has. `Options` names its options and their types. */
export interface Socket<Options> extends Disposable {
  /** Whether this end has been closed. What the peer does leaves it as it is. */
  readonly closed: boolean;
  /** Frees the socket, and ends its pending calls with `"closed"`. It may be called twice. */
  close(): void;
  /** The local address. Before the socket is bound, that is the wildcard with port 0. */
  getsockname(): Address;
  /** The family, in LuaSocket's words. A socket that has none yet gives `"inet4"`. */
  getfamily(): "inet4" | "inet6" | "unix";
  /** Whether something has been read from the kernel that no call has received. */
  dirty(): boolean;
  /**
   * Limits later calls, in seconds. The block timeout (`"b"` or `"block"`, the default)
   * restarts whenever bytes move; the total timeout (`"t"` or `"total"`) bounds a whole call.
   * `null` or a negative number lifts the limit, and 0 takes only what has
   * already arrived. A call's own `timeout` replaces both.
   */
  settimeout(
    seconds: number | null,
    mode?: "b" | "block" | "t" | "total",
  ): void;
  /** The two timeouts, `null` where there is none. */
  gettimeout(): { block: number | null; total: number | null };
  /**
   * Sets an option. One that is set before the socket is opened is applied at the
   * right moment. Where it can't be applied, this call or the one that opens the
   * socket fails with `"unsupported"`.
   */
  setoption<Name extends keyof Options>(
    option: Name,
    value: Options[Name],
  ): Promise<void>;
  /** An option's value: the kernel's with `--allow-ffi`, and else the one that was set, or the default. */
  getoption<Name extends keyof Options>(option: Name): Options[Name];
  /** The descriptor, or `_SOCKETINVALID` if the socket isn't open. Deno needs `--allow-ffi` for it. */
  getfd(): number;
}

/** What a stream socket has in each of its roles. */
export interface StreamSocket<Options> extends Socket<Options> {
  /** The bytes that calls have received and sent, and the socket's age in seconds. */
  getstats(): { received: number; sent: number; age: number };
  /** Replaces the statistics that are given. */
  setstats(received?: number, sent?: number, age?: number): void;
}
