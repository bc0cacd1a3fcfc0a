// Deno drops the zone of a link-local address, without which no reply finds the link.
import { zoneOf } from "../../model/_target.ts";
import type { Address } from "../../model/address.ts";
import { addressOf } from "../libc/address.ts";
import { hasLibc } from "../libc/ffi.ts";
import type { Connection } from "../types.ts";
import { inferZone, lacksZone } from "./interfaces.ts";

/** An address with the zone that it lacks: that of `given`, which the caller named, or else the one that can be inferred. */
export function withZone(address: Address, given: string): Address {
  if (address.family !== "inet6" || !lacksZone(address.address)) return address;
  const zone = zoneOf(given) ?? inferZone(address.address);
  return zone ? { ...address, address: `${address.address}%${zone}` } : address;
}

/** Gives both ends of a connection their zone. `given` is the address that was bound or connected to. */
export function restoreZones<T extends Connection>(
  connection: T,
  given: string,
): T {
  const { local, remote } = connection;
  if (!lacksZone(local.address) && !lacksZone(remote.address)) {
    return connection;
  }
  const fd = hasLibc() ? connection.fd : undefined;
  const actual = fd === undefined ? undefined : addressOf(fd, "getsockname");
  local.address = withZone(local, actual?.address ?? given).address;
  remote.address =
    withZone(remote, zoneOf(local.address) ? local.address : given).address;
  return connection;
}
