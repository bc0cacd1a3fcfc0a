import { checkSurplus } from "../internal/check.ts";
import type { Master } from "./model/master.ts";
import { Stream } from "./stream/stream.ts";

/**
 * Makes a TCP master, whose family follows from the address that it binds or
 * connects to.
 *
 * @example Usage
 * ```ts
 * import { tcp } from "@moonsock/moonsock/socket";
 * import { assert } from "@std/assert";
 *
 * using master = tcp();
 * await master.bind("127.0.0.1", 0);
 * const server = await master.listen(64);
 * assert(server.getsockname().port > 0);
 * ```
 */
export function tcp(): Master {
  checkSurplus("tcp()", arguments, 0);
  return new Stream(undefined);
}

/**
 * Makes a TCP master that uses only IPv4.
 *
 * @example Usage
 * ```ts
 * import { tcp4 } from "@moonsock/moonsock/socket";
 * import { assertEquals } from "@std/assert";
 *
 * using master = tcp4();
 * assertEquals(master.getsockname().family, "inet");
 * ```
 */
export function tcp4(): Master {
  checkSurplus("tcp4()", arguments, 0);
  return new Stream("inet");
}

/**
 * Makes a TCP master that uses only IPv6.
 *
 * @example Usage
 * ```ts
 * import { tcp6 } from "@moonsock/moonsock/socket";
 * import { assert } from "@std/assert";
 *
 * using master = tcp6();
 * assert(master.getoption("ipv6-v6only"));
 * ```
 */
export function tcp6(): Master {
  checkSurplus("tcp6()", arguments, 0);
  return new Stream("inet6");
}
