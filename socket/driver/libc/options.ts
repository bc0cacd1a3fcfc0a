import type { OptionName, Setting } from "../../model/_option_table.ts";
import type { Family } from "../../model/address.ts";
import {
  connectTo,
  interfaceIndex,
  packIp,
  SOL_SOCKET,
  unpackIp,
} from "./address.ts";
import { check, libc } from "./ffi.ts";

const IP = 0;
const TCP = 6;
const IPV6 = 41;
const SO_COOKIE = 57;

/** Linux's level and number of each option, then its number for IPv6 where that differs. */
const NUMBERS: Record<
  OptionName,
  readonly [level: number, number: number, forIpv6?: number]
> = {
  "reuseaddr": [SOL_SOCKET, 2],
  "dontroute": [SOL_SOCKET, 5],
  "broadcast": [SOL_SOCKET, 6],
  "send-buffer-size": [SOL_SOCKET, 7],
  "recv-buffer-size": [SOL_SOCKET, 8],
  "keepalive": [SOL_SOCKET, 9],
  "linger": [SOL_SOCKET, 13],
  "reuseport": [SOL_SOCKET, 15],
  "tcp-nodelay": [TCP, 1],
  "tcp-keepidle": [TCP, 4],
  "tcp-keepintvl": [TCP, 5],
  "tcp-keepcnt": [TCP, 6],
  "tcp-defer-accept": [TCP, 9],
  "tcp-fastopen": [TCP, 23],
  "tcp-fastopen-connect": [TCP, 30],
  "ipv6-v6only": [IPV6, 26],
  "ip-multicast-if": [IP, 32, 17],
  "ip-multicast-ttl": [IP, 33, 18],
  "ip-multicast-loop": [IP, 34, 19],
  "ip-add-membership": [IP, 35, 20],
  "ip-drop-membership": [IP, 36, 21],
};

/** The read-only options: SO_TYPE, SO_ERROR and SO_ACCEPTCONN. */
const PROPERTIES = { type: 3, error: 4, listening: 30 } as const;

function numbersOf(
  name: OptionName,
  family: Family,
): [level: number, number: number] {
  const [level, number, forIpv6] = NUMBERS[name];
  return family === "inet6" && forIpv6 ? [IPV6, forIpv6] : [level, number];
}

function ints(...values: number[]): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Int32Array.from(values).buffer);
}

function packInterface(where: string, family: Family): Uint8Array<ArrayBuffer> {
  if (where === "*") return ints(0);
  return family === "inet"
    ? packIp(where, family)
    : ints(interfaceIndex(where));
}

function pack(
  { name, value }: Setting,
  family: Family,
): Uint8Array<ArrayBuffer> {
  if (name === "linger") return ints(Number(value.on), value.timeout);
  if (name === "ip-multicast-if") return packInterface(value, family);
  if (typeof value !== "object") return ints(Number(value));
  return Uint8Array.of(
    ...packIp(value.multiaddr, family),
    ...packInterface(value.interface!, family),
  );
}

export function setSocketOption(
  fd: number,
  family: Family,
  setting: Setting,
): void {
  const value = pack(setting, family);
  const [level, number] = numbersOf(setting.name, family);
  check(libc().setsockopt(fd, level, number, value, value.length));
}

export function getSocketOption(
  fd: number,
  family: Family,
  name: OptionName,
): unknown {
  const value = new Int32Array(name === "linger" ? 2 : 1);
  const [level, number] = numbersOf(name, family);
  const size = Int32Array.of(value.byteLength);
  check(libc().getsockopt(fd, level, number, value, size));
  if (name === "linger") return { on: value[0] !== 0, timeout: value[1] };
  if (name === "ip-multicast-if") {
    return family === "inet"
      ? unpackIp(new Uint8Array(value.buffer))
      : String(value[0]);
  }
  const isNumeric = /size|ttl|tcp-keep|defer|fastopen$/.test(name);
  return isNumeric ? value[0] : value[0] !== 0;
}

// Shared, because a property is read for every socket that opens.
const answer = new Int32Array(1);
const answerSize = Int32Array.of(answer.byteLength);

/** A read-only option, or -1 if the descriptor is no socket. Reading the error clears it. */
export function readProperty(
  fd: number,
  name: keyof typeof PROPERTIES,
): number {
  const number = PROPERTIES[name];
  const result = libc().getsockopt(fd, SOL_SOCKET, number, answer, answerSize);
  return result < 0 ? -1 : answer[0]!;
}

const cookie = new BigUint64Array(1);
const cookieSize = Int32Array.of(cookie.byteLength);

/** The number by which the kernel knows a socket, or `undefined` if the descriptor is no socket. */
export function cookieOf(fd: number): bigint | undefined {
  return libc().getsockopt(fd, SOL_SOCKET, SO_COOKIE, cookie, cookieSize) < 0
    ? undefined
    : cookie[0];
}

/** Sends the reset that closing with a zero linger stands for. */
export function resetIfLingerIsZero(fd: number): void {
  const { on, timeout } = getSocketOption(fd, "inet", "linger") as {
    on: boolean;
    timeout: number;
  };
  if (on && timeout === 0) connectTo(fd, undefined);
}
