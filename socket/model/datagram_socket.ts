import type { Bytes } from "../../internal/bytes.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import type { Address } from "./address.ts";
import type { DatagramOptions } from "./options.ts";
import type { Socket } from "./socket.ts";

/** A datagram and its sender. */
export interface Datagram {
  /** The contents, which may be empty. */
  data: Uint8Array<ArrayBuffer>;
  /** The sender's IP address or path. */
  address: string;
  /** The sender's port, which is 0 for a unix socket. */
  port: number;
}

/** What UDP and unix datagram sockets share. Iterating gives each datagram, until the socket is closed. */
export interface DatagramSocket
  extends Socket<DatagramOptions>, AsyncIterable<Datagram> {
  /** The peer of a connected socket. */
  getpeername(): Address;
  /** Sends a datagram to the peer, and resolves to its length. */
  send(data: Bytes, options?: WaitOptions): Promise<number>;
  /** The next datagram: whole, or with `size` only so many of its bytes. */
  receive(
    size?: number,
    options?: WaitOptions,
  ): Promise<Uint8Array<ArrayBuffer>>;
  /** The next datagram, whole. */
  receive(options: WaitOptions): Promise<Uint8Array<ArrayBuffer>>;
  /** The next datagram and its sender: whole, or with `size` only so many of its bytes. */
  receivefrom(size?: number, options?: WaitOptions): Promise<Datagram>;
  /** The next datagram, whole, and its sender. */
  receivefrom(options: WaitOptions): Promise<Datagram>;
  /** Makes an unopened socket the owner of an open descriptor. It needs `--allow-ffi`. */
  setfd(fd: number): Promise<this>;
}

/** A UDP socket. If it isn't bound, its first send binds it to any free port. */
export interface UdpSocket extends DatagramSocket {
  /** Binds the socket, once. `"*"` is every interface, and port 0 any free one. */
  setsockname(
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<void>;
  /** Connects the socket: it then sends to this peer and ignores all others. */
  setpeername(
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<void>;
  /** Disconnects the socket. */
  setpeername(any: "*"): Promise<void>;
  /** Sends a datagram from a socket that isn't connected, and resolves to its length. */
  sendto(
    data: Bytes,
    host: string,
    port: number | string,
    options?: WaitOptions,
  ): Promise<number>;
}

/** A unix datagram socket. It gets replies only if it is bound. */
export interface UnixDatagramSocket extends DatagramSocket {
  /** Binds the socket to a path, or to an abstract name, which starts with `"\0"`. */
  setsockname(path: string, options?: WaitOptions): Promise<void>;
  /** Connects the socket: it then sends to this peer and ignores all others. `"*"` disconnects it. */
  setpeername(path: string, options?: WaitOptions): Promise<void>;
  /** Sends a datagram from a socket that isn't connected, and resolves to its length. */
  sendto(data: Bytes, path: string, options?: WaitOptions): Promise<number>;
}
