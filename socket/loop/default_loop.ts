import { checkNoOptions, checkSurplus } from "../../internal/check.ts";
import { create } from "./create.ts";
import type { Selectable } from "./selectable.ts";

const loop = create();

/**
 * Runs the handlers, until `stop` is called or none is left. It fails if there is
 * none to begin with, and with the first error that a handler throws.
 *
 * @example Usage
 * ```ts
 * import * as loop from "@moonsock/moonsock/loop";
 *
 * loop.delay(0, () => console.log("The only handler"));
 * await loop.start();
 * ```
 */
export async function start(options?: { signal?: AbortSignal }): Promise<void> {
  checkSurplus("start()", arguments, 1);
  return await loop.start(options);
}

/**
 * Makes `start` resolve. Handlers that are running finish, and all stay set for
 * the next `start`.
 *
 * @example Usage
 * ```ts
 * import * as loop from "@moonsock/moonsock/loop";
 *
 * const cancel = loop.delay(60, () => console.log("Too late"));
 * loop.delay(0, loop.stop);
 * await loop.start();
 * cancel();
 * ```
 */
export function stop(): void {
  checkNoOptions("stop()", arguments);
  loop.stop();
}

/**
 * Sets the one handler for when a receive or accept would not wait. Without a
 * handler, clears it.
 *
 * @example Usage
 * ```ts
 * import { loop, socket } from "@moonsock/moonsock";
 *
 * using udp = await socket.serve({ protocol: "udp", host: "127.0.0.1", port: 0 });
 * await udp.sendto("ping", "127.0.0.1", udp.getsockname().port);
 * loop.receive(udp, async () => {
 *   console.log(await udp.receive());
 *   loop.receive(udp);
 * });
 * await loop.start();
 * ```
 */
export function receive<T extends Selectable>(
  selectable: T,
  handler?: ((selectable: T) => unknown) | null,
): void {
  checkSurplus("receive()", arguments, 2);
  loop.receive(selectable, handler);
}

/**
 * Sets the one handler for when no send is pending. Without a handler, clears it.
 *
 * @example Usage
 * ```ts
 * import { loop, socket } from "@moonsock/moonsock";
 *
 * using server = await socket.bind("127.0.0.1", 0);
 * const client = await socket.connect("127.0.0.1", server.getsockname().port);
 * loop.send(client, async () => {
 *   await client.send("bye\n");
 *   client.close();
 * });
 * await loop.start();
 * ```
 */
export function send<T extends Selectable>(
  selectable: T,
  handler?: ((selectable: T) => unknown) | null,
): void {
  checkSurplus("send()", arguments, 2);
  loop.send(selectable, handler);
}

/**
 * Calls a handler once, some seconds from now. Returns the function that cancels
 * it.
 *
 * @example Usage
 * ```ts
 * import * as loop from "@moonsock/moonsock/loop";
 *
 * loop.delay(0.01, () => console.log("Time is up"));
 * await loop.start();
 * ```
 */
export function delay(seconds: number, handler: () => unknown): () => void {
  checkSurplus("delay()", arguments, 2);
  return loop.delay(seconds, handler);
}
