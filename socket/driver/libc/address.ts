// Linux's `struct sockaddr`, in the little-endian order of the machines that Deno runs on.
import { toBytes, toText } from "../../../internal/bytes.ts";
import { ipAddress, sameAddress, unixAddress } from "../../model/_target.ts";
import type { Address, Family } from "../../model/address.ts";
import { SocketError } from "../../model/error.ts";
import { cString, libc } from "./ffi.ts";

export const DOMAINS: Record<Family, number> = { unix: 1, inet: 2, inet6: 10 };
export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
export const SOL_SOCKET = 1;
export const SOCKADDR_SIZE = 128;
const SO_PEERNAME = 28;
/** Where an IPv6 address has the index of its zone. */
export const ZONE_OFFSET = 24;

type Struct = Uint8Array<ArrayBuffer>;

export function packIp(address: string, family: Family): Struct {
  const bytes = new Uint8Array(family === "inet" ? 4 : 16);
  if (libc().inet_pton(DOMAINS[family], cString(address), bytes) === 1) {
    return bytes;
  }
  throw new SocketError(
    "not-found",
    `${address} is no ${family === "inet" ? "IPv4" : "IPv6"} address`,
  );
}

export function unpackIp(bytes: Struct): string {
  if (bytes.length === 4) return bytes.join(".");
  const text = new Uint8Array(46);
  libc().inet_ntop(DOMAINS.inet6, bytes, text, text.length);
  return toText(text.subarray(0, text.indexOf(0)));
}

/** The index of an interface that is given by its name or its index. */
export function interfaceIndex(where: string): number {
  if (/^\d+$/.test(where)) return Number(where);
  const index = libc().if_nametoindex(cString(where));
  if (index === 0) {
    throw new SocketError("not-found", `there is no interface ${where}`);
  }
  return index;
}

const nameBuffer = new Uint8Array(16);

function interfaceName(index: number): string {
  const name = libc().if_indextoname(index, nameBuffer);
  return name ? Deno.UnsafePointerView.getCString(name) : String(index);
}

export function packAddress({ address, port, family }: Address): Struct {
  if (family === "unix") {
    return Uint8Array.of(DOMAINS.unix, 0, ...toBytes(address));
  }
  const [ip, zone] = address.split("%");
  const struct = new Uint8Array(family === "inet" ? 16 : 28);
  struct.set([DOMAINS[family], 0, port >> 8, port & 255]);
  struct.set(packIp(ip!, family), family === "inet" ? 4 : 8);
  if (zone) {
    const index = interfaceIndex(zone);
    new DataView(struct.buffer).setUint32(ZONE_OFFSET, index, true);
  }
  return struct;
}

function portIn(struct: Struct): number {
  return struct[2]! << 8 | struct[3]!;
}

export function unpackAddress(struct: Struct): Address {
  const port = portIn(struct);
  if (struct[0] === DOMAINS.inet) {
    return ipAddress(unpackIp(struct.subarray(4, 8)), port);
  }
  if (struct[0] === DOMAINS.inet6) {
    const ip = unpackIp(struct.subarray(8, ZONE_OFFSET));
    const zone = new DataView(struct.buffer).getUint32(ZONE_OFFSET, true);
    return ipAddress(zone ? `${ip}%${interfaceName(zone)}` : ip, port);
  }
  const path = toText(struct.subarray(2));
  return unixAddress(path.startsWith("\0") ? path : path.split("\0")[0]);
}

// Shared, because finding a descriptor asks for the address of every open one.
const answer = new Uint8Array(SOCKADDR_SIZE);
const size = new Int32Array(1);

/** One end's address, or `undefined` if the descriptor is no socket or has no peer. */
export function addressOf(
  fd: number,
  end: "getsockname" | "getpeername",
): Address | undefined {
  size[0] = SOCKADDR_SIZE;
  return libc()[end](fd, answer, size) < 0
    ? undefined
    : unpackAddress(answer.subarray(0, size[0]));
}

/** The peer that a TCP socket has or had. Unlike `getpeername`, this outlasts a reset. */
export function lastPeerOf(fd: number, family: Family): Address | undefined {
  size[0] = family === "inet" ? 16 : 28;
  return libc().getsockopt(fd, SOL_SOCKET, SO_PEERNAME, answer, size) < 0
    ? undefined
    : unpackAddress(answer);
}

/** Whether a descriptor is a socket with this local address. */
export function isBoundTo(fd: number, local: Address): boolean {
  size[0] = SOCKADDR_SIZE;
  // Most of those that are asked about can be ruled out without unpacking.
  return libc().getsockname(fd, answer, size) === 0 &&
    (local.family === "unix" || portIn(answer) === local.port) &&
    sameAddress(unpackAddress(answer.subarray(0, size[0])), local);
}

/** Connects a descriptor, or with no peer dissolves its connection. Gives the call's result. */
export function connectTo(fd: number, peer: Address | undefined): number {
  const struct = peer ? packAddress(peer) : new Uint8Array(16);
  return libc().connect(fd, struct, struct.length);
}

export function bindTo(fd: number, local: Address): number {
  const struct = packAddress(local);
  return libc().bind(fd, struct, struct.length);
}
