import { once } from "node:events";
import { Socket } from "node:net";
import { closedHere } from "../../_fail.ts";
import type { Setting } from "../../_option_table.ts";
import { ipAddress, unixAddress } from "../../_target.ts";
import type { Address } from "../../address.ts";
import { SocketError } from "../../error.ts";
import { hasLibc } from "../libc/ffi.ts";
import { isBun, isDeno } from "../runtime.ts";
import type { Connection, ConnectRequest } from "../types.ts";
import { descriptorOfNode, handleOf } from "./handle.ts";
import { NodeStream } from "./stream.ts";

export class NodeConnection implements Connection {
  readonly local: Address;
  readonly remote: Address;
  readonly #socket: Socket;
  readonly #stream: NodeStream;
  readonly #adopted: number | undefined;
  #reading = false;
  #readHolds = true;
  #keepalive = false;
  #keepidle = 0;
  #resets = false;

  /** Node doesn't tell the addresses of a unix socket, or of one that has been reset. */
  constructor(
    socket: Socket,
    local: Address,
    remote: Address,
    adopted?: number,
  ) {
    this.#socket = socket;
    this.#adopted = adopted;
    this.local = socket.localPort
      ? ipAddress(socket.localAddress!, socket.localPort)
      : local;
    this.remote = socket.remotePort
      ? ipAddress(socket.remoteAddress!, socket.remotePort)
      : remote;
    this.#stream = new NodeStream(socket, () => this.#checkEnd());
    this.#updateRef();
  }

  get fd(): number | undefined {
    return this.#socket.destroyed
      ? -1
      : this.#adopted ?? descriptorOfNode(this.#socket);
  }

  read(buffer: Uint8Array): Promise<number | null> {
    this.#reading = true;
    return this.#holding(
      this.#stream.read(buffer).finally(() => this.#reading = false),
    );
  }

  write(data: Uint8Array): Promise<number> {
    return this.#holding(this.#stream.write(data));
  }

  closeWrite(): Promise<void> {
    return this.#holding(this.#stream.closeWrite());
  }

  set({ name, value }: Setting): boolean {
    if (name === "linger") {
      this.#resets = value.on && value.timeout === 0 &&
        this.local.family !== "unix";
      return !hasLibc() && (this.#resets || !value.on);
    }
    // Node's way to set keepalive changes the probes' count and interval too.
    if (hasLibc()) return false;
    if (name === "tcp-nodelay") this.#socket.setNoDelay(value);
    else if (name === "keepalive") {
      this.#socket.setKeepAlive(this.#keepalive = value, this.#keepidle * 1000);
    } else if (name === "tcp-keepidle") {
      this.#socket.setKeepAlive(
        this.#keepalive,
        (this.#keepidle = value) * 1000,
      );
    } else return false;
    return true;
  }

  hold(holdsProcess: boolean): void {
    this.#readHolds = holdsProcess;
    this.#updateRef();
  }

  close(): void {
    this.#stream.fail(closedHere());
    if (this.#resets && !this.#socket.destroyed) this.#socket.resetAndDestroy();
    else this.#socket.destroy();
  }

  /** Node keeps the process alive for an open socket; here only a call that waits does. */
  #updateRef(): void {
    // Without a handle, each call would leave a listener that waits for one.
    if (this.#socket.destroyed) return;
    if (this.#stream.writing || this.#reading && this.#readHolds) {
      this.#socket.ref();
    } else this.#socket.unref();
  }

  #holding<T>(call: Promise<T>): Promise<T> {
    this.#updateRef();
    return call.finally(() => this.#updateRef());
  }

  /** libuv reports a reset that comes with the last data as an end. Then the socket has lost its peer. */
  #checkEnd(): void {
    if (
      isDeno || isBun || this.local.family === "unix" ||
      this.#socket.writableEnded
    ) return;
    if (handleOf(this.#socket)?.getpeername?.({})) {
      throw new SocketError("reset", "the peer reset the connection");
    }
  }
}

export async function connect(
  { remote, local }: ConnectRequest,
  signal: AbortSignal,
): Promise<Connection> {
  const { address, port, family } = remote;
  const socket = new Socket({ allowHalfOpen: true });
  try {
    signal.throwIfAborted();
    socket.connect(
      family === "unix" ? { path: address } : {
        host: address,
        port,
        localAddress: local?.address,
        localPort: local?.port,
      },
    );
    await once(socket, "connect", { signal });
  } catch (error) {
    socket.destroy();
    throw error;
  }
  return new NodeConnection(
    socket,
    local ?? unixAddress(""),
    remote as Address,
  );
}

/** Takes over a connected descriptor. */
export function adoptConnection(
  fd: number,
  local: Address,
  remote: Address,
): Connection {
  return new NodeConnection(
    new Socket({ fd, allowHalfOpen: true, readable: true, writable: true }),
    local,
    remote,
    fd,
  );
}
