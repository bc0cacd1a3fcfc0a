import { checkSurplus } from "../internal/check.ts";
import { Datagrams } from "./datagram/datagrams.ts";
import type { UnixDatagramSocket } from "./model/datagram_socket.ts";
import type { UnixMaster } from "./model/master.ts";
import { Stream } from "./stream/stream.ts";

/**
 * Makes a master for a unix stream. A server removes its file when it is closed.
 *
 * @example Usage
 * ```ts
 * import { unix } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * const name = `\0${crypto.randomUUID()}`;
 * using master = unix.stream();
 * await master.bind(name);
 * await master.listen();
 * using client = await unix.stream().connect(name);
 * assertEquals(client.getpeername().address, name);
 * ```
 */
export function stream(): UnixMaster {
  checkSurplus("stream()", arguments, 0);
  return new Stream("unix");
}

/**
 * Makes a unix datagram socket. It needs Deno with `--unstable-net` or
 * `--allow-ffi`. Its file stays when it is closed.
 *
 * @example Usage
 * ```ts
 * import { unix } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * const name = `\0${crypto.randomUUID()}`;
 * using socket = unix.dgram();
 * await socket.setsockname(name);
 * await socket.sendto("ping", name);
 * assertEquals((await socket.receivefrom()).address, name);
 * ```
 */
export function dgram(): UnixDatagramSocket {
  checkSurplus("dgram()", arguments, 0);
  return new Datagrams("unix");
}
