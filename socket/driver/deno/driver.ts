// Deno's own API: the default, and the fastest.
import { ignore } from "../../../internal/error.ts";
import {
  isAllowed,
  isDeno,
  isDenoBefore,
  isWindows,
} from "../../../internal/runtime.ts";
import { isIpv6Wildcard } from "../../model/_target.ts";
import { onAbort } from "../../waiting/interrupts.ts";
import { located } from "../libc/descriptor.ts";
import { hasLibc } from "../libc/ffi.ts";
import { restoreZones } from "../system/zone.ts";
import { type Driver, guarded, isOn, placeOf } from "../types.ts";
import { DenoConnection } from "./connection.ts";
import { DenoListener } from "./listener.ts";
import { datagramApi, DenoUdpSocket } from "./udp.ts";
import { DenoUnixPacketSocket } from "./unix_packet.ts";

async function connectTcp(
  hostname: string,
  port: number,
  signal: AbortSignal,
): Promise<Deno.Conn> {
  signal.throwIfAborted();
  const cancel = new AbortController();
  // Aborted just as it succeeds, Deno would throw and leak the connection. This way the caller gets it, and closes it.
  cancel.signal.throwIfAborted = ignore;
  const unlisten = onAbort(signal, () => cancel.abort());
  try {
    return await Deno.connect({ hostname, port, signal: cancel.signal });
  } finally {
    unlisten();
  }
}

export const denoDriver: Driver = {
  name: "deno",

  /** Older releases try only a name's first address, but resolving it here takes more than a list of names permits. */
  get resolvesNames() {
    return !isDenoBefore("2.9.0") || !isAllowed({ name: "net" });
  },

  serves(request) {
    if (!isDeno) return false;
    if (isWindows && placeOf(request).family === "unix") {
      return false;
    }
    if (request.role === "connect") return !request.local;
    return request.role === "listen" || datagramApi() !== undefined;
  },

  takes({ name, value }, { role, local }) {
    // Sockets that share an address can't be told apart by it, so libc makes its own.
    if (name === "reuseaddr") {
      return role === "datagram"
        ? !value || !hasLibc()
        : value === (role === "listen");
    }
    if (name === "reuseport") return !value;
    if (name === "ipv6-v6only") {
      // The listener can stand in for the kernel, but libc does better.
      return value && role === "listen" && isIpv6Wildcard(local!.address) &&
        !hasLibc();
    }
    if (role !== "datagram") {
      return name === "tcp-nodelay" || name === "keepalive";
    }
    return DenoUdpSocket.takes(name);
  },

  async connect({ remote: { address, port, family } }, signal) {
    const connection = await located(async () =>
      new DenoConnection(
        await (family === "unix"
          ? Deno.connect({ transport: "unix", path: address })
          : connectTcp(address, port, signal)),
      )
    );
    return restoreZones(connection, address);
  },

  listen(request) {
    const { local: { address, port, family }, backlog } = request;
    return located(() =>
      new DenoListener(
        family === "unix"
          ? guarded(
            request,
            () => Deno.listen({ transport: "unix", path: address }),
          )
          : Deno.listen({ hostname: address, port, tcpBacklog: backlog }),
        address,
        isOn(request, "ipv6-v6only"),
      )
    );
  },

  datagram(request) {
    const { local } = request;
    return located(() =>
      local.family === "unix"
        ? guarded(request, () => new DenoUnixPacketSocket(local))
        : new DenoUdpSocket(local, isOn(request, "reuseaddr"))
    );
  },
};
