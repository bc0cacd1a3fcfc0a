// Sockets made with libc, for the options that must precede bind or connect and that
// no runtime offers. Streams are then handed to node:net.
import { onAbort } from "../../_interrupts.ts";
import { OPTIONS } from "../../_option_table.ts";
import type { Address } from "../../address.ts";
import { SocketError } from "../../error.ts";
import { isAllowed, isDeno, needsFfi } from "../runtime.ts";
import {
  type BindRequest,
  type Connection,
  type Driver,
  guarded,
  type Listener,
  type PacketSocket,
  type Request,
} from "../types.ts";
import { addressOf, bindTo, connectTo, DOMAINS } from "./address.ts";
import { SOCK_DGRAM, SOCK_STREAM } from "./descriptor.ts";
import { check, cString, errno, errorFor, hasLibc, libc } from "./ffi.ts";
import { factOf, setSocketOption } from "./options.ts";
import { LibcPacketSocket } from "./packet_socket.ts";
import { POLLOUT, watchDescriptor } from "./poller.ts";

const CLOEXEC_NONBLOCK = 0x80800;
const EINPROGRESS = 115;
const DEFAULT_BACKLOG = 511;

/** Makes and binds a socket for `finish`, and closes it if anything fails. */
async function open<T>(
  request: Request,
  { family }: Address,
  finish: (fd: number) => T | Promise<T>,
): Promise<T> {
  // libc would get round Deno's checks of each address and path.
  const needed = family === "unix"
    ? ["net", "read", "write"] as const
    : ["net"] as const;
  const denied = needed.find((name) => !isAllowed({ name }));
  if (denied) {
    throw new SocketError(
      "permission",
      `a socket that libc makes needs --allow-${denied}, without a list`,
    );
  }

  const type = request.role === "datagram" ? SOCK_DGRAM : SOCK_STREAM;
  const fd = check(libc().socket(DOMAINS[family], type | CLOEXEC_NONBLOCK, 0));
  try {
    if (request.role === "listen" && family !== "unix") {
      setSocketOption(fd, family, { name: "reuseaddr", value: true });
    }
    for (const setting of request.settings) {
      if (OPTIONS[setting.name].early) setSocketOption(fd, family, setting);
    }
    const { local } = request;
    if (local?.address) {
      guarded(request as BindRequest, () => check(bindTo(fd, local)));
    }
    return await finish(fd);
  } catch (error) {
    libc().close(fd);
    throw error;
  }
}

function connected(fd: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const unwatch = watchDescriptor(fd, POLLOUT, () => {
      unlisten();
      const error = factOf(fd, "error");
      if (error) reject(errorFor(error));
      else resolve();
    });
    const unlisten = onAbort(signal, () => {
      unwatch();
      reject(signal.reason);
    });
  });
}

async function adoptConnection(
  fd: number,
  remote: Address,
): Promise<Connection> {
  return (await import("../node/connection.ts")).adoptConnection(
    fd,
    addressOf(fd, "getsockname")!,
    remote,
  );
}

async function adoptListener(
  fd: number,
  backlog?: number,
  onClose?: () => void,
): Promise<Listener> {
  return (await import("../node/listener.ts")).adoptListener(
    fd,
    addressOf(fd, "getsockname")!,
    backlog,
    onClose,
  );
}

export const libcDriver: Driver = {
  name: "libc",
  serves: hasLibc,
  takes: () => true,

  connect(request, signal) {
    const remote = request.remote as Address;
    return open(request, remote, async (fd) => {
      if (connectTo(fd, remote) < 0) {
        if (errno() !== EINPROGRESS) throw errorFor(errno());
        await connected(fd, signal);
      }
      return adoptConnection(fd, remote);
    });
  },

  listen: (request) =>
    open(request, request.local, (fd) => {
      const { local: { address, family }, backlog } = request;
      check(libc().listen(fd, backlog ?? DEFAULT_BACKLOG));
      // As the runtimes' own listeners do, it takes its file with it.
      const hasFile = family === "unix" && !address.startsWith("\0");
      return adoptListener(
        fd,
        backlog,
        hasFile ? () => libc().unlink(cString(address)) : undefined,
      );
    }),

  datagram: (request) =>
    open(request, request.local, (fd) => new LibcPacketSocket(fd)),
};

function checkDescriptor(fd: number, type: number): void {
  if (!hasLibc()) {
    throw needsFfi(
      isDeno ? "adopting a descriptor" : "telling what a descriptor is",
    );
  }
  if (factOf(fd, "type") === type) return;
  throw new SocketError(
    "other",
    `it is no ${type === SOCK_STREAM ? "stream" : "datagram"} socket`,
  );
}

/** Takes over a stream socket that is listening or connected. */
export async function adoptStream(fd: number): Promise<Connection | Listener> {
  checkDescriptor(fd, SOCK_STREAM);
  if (factOf(fd, "listening")) return await adoptListener(fd);
  const remote = addressOf(fd, "getpeername");
  if (remote) return await adoptConnection(fd, remote);
  throw new SocketError("other", "it is neither listening nor connected");
}

export function adoptPackets(
  fd: number,
): { socket: PacketSocket; peer: Address | undefined } {
  checkDescriptor(fd, SOCK_DGRAM);
  return {
    socket: new LibcPacketSocket(fd),
    peer: addressOf(fd, "getpeername"),
  };
}
