// Deno's own API: the default, and the fastest.
import { type Driver, guarded, isOn } from "../types.ts";
import { ignore } from "../../../internal/error.ts";
import { onAbort } from "../../_interrupts.ts";
import { hasLibc } from "../libc/ffi.ts";
import { isDeno } from "../runtime.ts";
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
  resolvesNames: true,

  serves(request) {
    if (!isDeno) return false;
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
    if (name === "ipv6-v6only" && role === "listen") {
      // It matters only on the wildcard. There the listener can stand in for the kernel, but libc does better.
      return local!.address !== "::" || !value || !hasLibc();
    }
    if (role !== "datagram") {
      return name === "tcp-nodelay" || name === "keepalive";
    }
    return DenoUdpSocket.takes(name);
  },

  async connect({ remote: { address, port, family } }, signal) {
    return new DenoConnection(
      await (family === "unix"
        ? Deno.connect({ transport: "unix", path: address })
        : connectTcp(address, port, signal)),
    );
  },

  // deno-lint-ignore require-await
  async listen(request) {
    const { local: { address, port, family }, backlog } = request;
    return new DenoListener(
      family === "unix"
        ? guarded(
          request,
          () => Deno.listen({ transport: "unix", path: address }),
        )
        : Deno.listen({ hostname: address, port, tcpBacklog: backlog }),
      isOn(request, "ipv6-v6only"),
    );
  },

  // deno-lint-ignore require-await
  async datagram(request) {
    const { local } = request;
    return local.family === "unix"
      ? guarded(request, () => new DenoUnixPacketSocket(local))
      : new DenoUdpSocket(local, isOn(request, "reuseaddr"));
  },
};
