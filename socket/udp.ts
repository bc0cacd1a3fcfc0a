import { checkSurplus } from "../internal/check.ts";
import { Datagrams } from "./datagram/datagrams.ts";
import type { UdpSocket } from "./model/datagram_socket.ts";

/**
 * Makes a UDP socket, whose family follows from the first address that it is
 * given.
 *
 * @example Usage
 * ```ts
 * import { udp } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * using socket = udp();
 * await socket.setsockname("127.0.0.1", 0);
 * await socket.sendto("ping", "127.0.0.1", socket.getsockname().port);
 * assertEquals((await socket.receive()).length, 4);
 * ```
 */
export function udp(): UdpSocket {
  checkSurplus("udp()", arguments, 0);
  return new Datagrams(undefined);
}

/**
 * Makes a UDP socket that uses only IPv4.
 *
 * @example Usage
 * ```ts
 * import { udp4 } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * using socket = udp4();
 * assertEquals(socket.getsockname().family, "inet");
 * ```
 */
export function udp4(): UdpSocket {
  checkSurplus("udp4()", arguments, 0);
  return new Datagrams("inet");
}

/**
 * Makes a UDP socket that uses only IPv6.
 *
 * @example Usage
 * ```ts
 * import { udp6 } from "@moonsock/moonsock/socket";
 * import { assert } from "@std/assert";
 *
 * using socket = udp6();
 * assert(socket.getoption("ipv6-v6only"));
 * ```
 */
export function udp6(): UdpSocket {
  checkSurplus("udp6()", arguments, 0);
  return new Datagrams("inet6");
}
