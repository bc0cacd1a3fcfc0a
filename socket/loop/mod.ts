/**
 * Calls handlers when sockets and descriptors are ready.
 *
 * ```ts
 * import { loop, socket } from "@moonsock/moonsock";
 *
 * using server = await socket.bind("127.0.0.1", 0);
 * using client = await socket.connect("127.0.0.1", server.getsockname().port);
 * loop.receive(server, async () => {
 *   using peer = await server.accept();
 *   await peer.send("hello\n");
 *   loop.receive(server);
 * });
 * await loop.start();
 * console.log(await client.receive());
 * ```
 *
 * @module
 */

export * from "./create.ts";
export * from "./default_loop.ts";
export * from "./read.ts";
export * from "./write.ts";
export type * from "./loop.ts";
export * from "./selectable.ts";
