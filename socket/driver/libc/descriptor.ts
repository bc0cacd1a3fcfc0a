// Deno hides most descriptors. A new socket gets the lowest free number, so that is noted
// before Deno makes one, and confirmed by the socket's addresses. Where another socket got
// in between, all open descriptors are searched, and only a single match counts.
import { sameAddress } from "../../model/_target.ts";
import { SocketError } from "../../model/error.ts";
import type { Connection, Handle } from "../types.ts";
import {
  addressOf,
  isBoundTo,
  lastPeerOf,
  SOCK_DGRAM,
  SOCK_STREAM,
} from "./address.ts";
import {
  cString,
  duplicate,
  errno,
  errorFor,
  libc,
  stillHasLibc,
} from "./ffi.ts";
import { cookieOf, readProperty } from "./options.ts";

/** Where the name starts in a `struct dirent`. */
const NAME_OFFSET = 19;
const STDERR = 2;
/** How many descriptors on either side of the latest are tried. */
const REACH = 16;

const found = new WeakMap<Handle, number>();

function openDescriptors(): number[] {
  const directory = libc().opendir(cString("/proc/self/fd"));
  if (!directory) throw errorFor(errno());
  const names: string[] = [];
  for (let entry; (entry = libc().readdir(directory));) {
    names.push(Deno.UnsafePointerView.getCString(entry, NAME_OFFSET));
  }
  libc().closedir(directory);
  return names.map(Number).filter(Number.isInteger);
}

/**
 * Whether a descriptor has a socket's kind and addresses. A connection that has been reset
 * still matches, so that a later one with the same addresses isn't mistaken for it.
 */
function matches(handle: Handle, fd: number): boolean {
  if (!isBoundTo(fd, handle.local)) return false;
  if ("accept" in handle) return readProperty(fd, "listening") === 1;
  if (!("remote" in handle)) return readProperty(fd, "type") === SOCK_DGRAM;
  const { remote } = handle as Connection;
  const peer = remote.family === "unix"
    ? addressOf(fd, "getpeername")
    : lastPeerOf(fd, remote.family);
  return !!peer && sameAddress(peer, remote) &&
    readProperty(fd, "type") === SOCK_STREAM;
}

/** The descriptor that the next socket is likely to get, where libc can tell. */
export function nextDescriptor(): number | undefined {
  if (!stillHasLibc()) return undefined;
  const fd = duplicate(STDERR);
  if (fd < 0) return undefined;
  libc().close(fd);
  return fd;
}

/** What `nextDescriptor` gave before a socket was made, if the socket has indeed got it. */
export function confirmDescriptor(
  handle: Handle,
  expected: number | undefined,
): number | undefined {
  return expected !== undefined && matches(handle, expected)
    ? expected
    : undefined;
}

/** The descriptor that was last given to a TCP client. */
let latest = 0;

/**
 * Tries the descriptors around the latest, since clients that wait for their lookups together
 * get theirs nearly in order. One match is enough: no two live connections have the same addresses.
 */
function findNearLatest(handle: Handle): number | undefined {
  for (let step = 1; step <= 2 * REACH; step++) {
    const fd = latest + (step <= REACH ? step : REACH - step);
    if (matches(handle, fd) && addressOf(fd, "getpeername")) return fd;
  }
  return undefined;
}

/** Opens a socket, and gives it its descriptor if that is the expected one. `open` must make no other socket first. */
export async function withDescriptor<
  T extends Handle & { fd: number | undefined },
>(
  open: () => T | Promise<T>,
): Promise<T> {
  const expected = nextDescriptor();
  const handle = await open();
  handle.fd = confirmDescriptor(handle, expected);
  const isTcpClient = "remote" in handle && handle.local.family !== "unix";
  if (expected !== undefined && isTcpClient) {
    handle.fd ??= findNearLatest(handle);
    latest = handle.fd ?? expected;
  }
  return handle;
}

/** The descriptor that `copy` is a duplicate of. This closes the copy. */
export function originalOf(copy: number): number | undefined {
  const cookie = cookieOf(copy);
  libc().close(copy);
  if (cookie === undefined) return undefined;
  const isSame = (fd: number) => cookieOf(fd) === cookie;
  // The copy had the lowest free number, and a new socket is just below that.
  for (let fd = copy - 1; fd >= 0; fd--) if (isSame(fd)) return fd;
  return openDescriptors().find((fd) => fd > copy && isSame(fd));
}

/** Searches all open descriptors for a socket's. Throws unless exactly one matches. */
export function findDescriptor(handle: Handle): number {
  const known = found.get(handle);
  if (known !== undefined) return known;
  const [fd, other] = openDescriptors().filter((fd) => matches(handle, fd));
  if (fd === undefined) {
    throw new SocketError("closed", "the connection has ended");
  }
  if (other !== undefined) {
    throw new SocketError(
      "unsupported",
      "Deno hides the descriptor, and another socket has the same addresses; Node tells it",
    );
  }
  found.set(handle, fd);
  return fd;
}
