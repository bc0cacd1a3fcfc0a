// Deno doesn't tell a socket's descriptor, so it is found by its addresses.
import { sameAddress } from "../../_target.ts";
import { SocketError } from "../../error.ts";
import type { Connection, Handle } from "../types.ts";
import { addressOf } from "./address.ts";
import { cString, errno, errorFor, libc } from "./ffi.ts";
import { factOf } from "./options.ts";

export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
/** Where the name starts in a `struct dirent`. */
const NAME_OFFSET = 19;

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

function belongsTo(handle: Handle, fd: number): boolean {
  const local = addressOf(fd, "getsockname");
  if (
    !local || local.port !== handle.local.port ||
    !sameAddress(local, handle.local)
  ) return false;
  if ("accept" in handle) return factOf(fd, "listening") === 1;
  if (!("remote" in handle)) return factOf(fd, "type") === SOCK_DGRAM;
  const remote = addressOf(fd, "getpeername");
  return factOf(fd, "type") === SOCK_STREAM && !!remote &&
    sameAddress(remote, (handle as Connection).remote);
}

export function findDescriptor(handle: Handle): number {
  const known = found.get(handle);
  if (known !== undefined) return known;
  const candidates = openDescriptors().reverse();
  const matches = (fd: number) => belongsTo(handle, fd);
  // No two TCP connections have the same addresses, and the one that is sought is usually new.
  const isUnique = "remote" in handle && handle.local.family !== "unix";
  const [fd, other] = isUnique
    ? [candidates.find(matches)]
    : candidates.filter(matches);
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
