import type { WaitOptions } from "../../internal/wait_options.ts";
import type { Client } from "./client.ts";
import type { StreamOptions } from "./options.ts";
import type { Server } from "./server.ts";
import type { StreamSocket } from "./socket.ts";

/** A stream socket that is not yet a client or a server. */
export interface Unopened extends StreamSocket<StreamOptions> {
  /** Turns this object into a server. `backlog` is how many clients may wait for `accept`. */
  listen(backlog?: number): Promise<Server>;
  /**
   * Turns this object into the client or server that an open descriptor is, and
   * owns the descriptor from then on. It needs `--allow-ffi`. `_SOCKETINVALID`
   * leaves the object as it is.
   */
  setfd<Role extends Client | Server = Client>(fd: number): Promise<Role>;
}

/** A TCP socket that is not yet a client or a server. */
export interface Master extends Unopened {
  /** Reserves a local address. `"*"` is every interface, and port 0 any free one. */
  bind(
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<void>;
  /** LuaSocket's other name for {@linkcode Master.bind}. */
  setsockname(
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<void>;
  /**
   * Turns this object into a client, trying each address of the host. After a
   * timeout the attempt goes on: `select` reports the socket writable when it is
   * over, and the same call gives its outcome.
   */
  connect(
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<Client>;
  /** LuaSocket's other name for {@linkcode Master.connect}. */
  setpeername(
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<Client>;
}

/** A unix stream socket that is not yet a client or a server. */
export interface UnixMaster extends Unopened {
  /** Takes a path, or an abstract name, which starts with `"\0"`. */
  bind(path: string, options?: WaitOptions): Promise<void>;
  /** LuaSocket's other name for {@linkcode UnixMaster.bind}. */
  setsockname(path: string, options?: WaitOptions): Promise<void>;
  /** Turns this object into a client. */
  connect(path: string, options?: WaitOptions): Promise<Client>;
  /** LuaSocket's other name for {@linkcode UnixMaster.connect}. */
  setpeername(path: string, options?: WaitOptions): Promise<Client>;
}
