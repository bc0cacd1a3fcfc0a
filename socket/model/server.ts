import type { WaitOptions } from "../../internal/wait_options.ts";
import type { Client } from "./client.ts";
import type { StreamOptions } from "./options.ts";
import type { StreamSocket } from "./socket.ts";

/**
 * A listening socket. Iterating gives each client, until the server is closed,
 * and waits while the process has no descriptor for one. Clients get the server's options, but not its timeouts.
 */
export interface Server
  extends StreamSocket<StreamOptions>, AsyncIterable<Client> {
  /** The next client. One that comes after a timeout is kept for the next call. */
  accept(options?: WaitOptions): Promise<Client>;
}

/**
 * Is given each accepted client, and must close it. Hooks run side by side. If
 * one throws, its client is closed and the server goes on.
 */
export type Hook = (client: Client) => unknown;
