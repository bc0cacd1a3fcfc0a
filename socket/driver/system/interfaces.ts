// The network interfaces, as far as the permissions let them be known. IPv6 needs them
// for multicast and for the zones of link-local addresses.
import { isAllowed, isDeno, isWindows } from "../../../internal/runtime.ts";
import { SocketError } from "../../model/error.ts";
import { stillHasLibc } from "../libc/ffi.ts";
import { ipv6Interfaces } from "../libc/interfaces.ts";

/** The operating system, such as `"linux"` or `"darwin"`. */
export const system: string = isDeno ? Deno.build.os : process.platform;

interface Interface {
  name: string;
  /** The runtimes tell it only along with a link-local address. */
  index: number | undefined;
  addresses: string[];
}

/** The loopback interface's name, where its index is always 1. */
const LOOPBACK =
  ({ linux: "lo", darwin: "lo0" } as Record<string, string>)[system];
/** The highest index that is tried where the interfaces may not be listed. */
const LAST_INDEX = 64;

/** Milliseconds for which answers are kept, since a stream of datagrams asks again and again. */
const CACHE_TIME = 2000;

let lastListed: Interface[] = [];
const zones = new Map<string, string | undefined>();
let expiresAt = 0;

function expireCache(): void {
  if (performance.now() < expiresAt) return;
  lastListed = [];
  zones.clear();
  expiresAt = performance.now() + CACHE_TIME;
}

function mayList(): boolean {
  return stillHasLibc() ||
    isAllowed({ name: "sys", kind: "networkInterfaces" });
}

function list(): NodeJS.Dict<{ address: string; scopeid?: number }[]> {
  if (stillHasLibc()) return ipv6Interfaces();
  return mayList()
    ? process.getBuiltinModule("node:os").networkInterfaces()
    : {};
}

function interfaces(): Interface[] {
  const loopback = LOOPBACK ? { [LOOPBACK]: [] } : {};
  const listed = Object.entries({ ...loopback, ...list() });
  return listed.map(([name, entries = []]) => ({
    name,
    index: name === LOOPBACK
      ? 1
      : entries.find(({ scopeid }) => scopeid)?.scopeid,
    addresses: entries.map(({ address }) => address),
  }));
}

/**
 * The name or the index of an interface that is given by either. Only one that is known
 * to exist gets a name, since the runtimes take an unknown name for any interface.
 */
export function interfaceAs(where: string, form: "name" | "index"): string {
  const isIndex = /^\d+$/.test(where);
  if (isIndex && form === "index") return where;
  const among = (all: Interface[]) =>
    all.find(({ name, index }) =>
      isIndex ? index === Number(where) : name === where
    )?.[form];
  expireCache();
  const known = among(lastListed) ?? among(lastListed = interfaces());
  if (known !== undefined) return String(known);
  if (mayList()) {
    throw new SocketError(
      "not-found",
      `no interface ${where} is up and has a link-local address`,
    );
  }
  throw new SocketError(
    "unsupported",
    `finding the interface ${where} needs --allow-sys=networkInterfaces or --allow-ffi`,
  );
}

/** An IPv6 address with a zone as Node's API takes it: an index on Windows, and elsewhere a name. */
export function inZone(ip: string, where: string): string {
  return `${ip}%${interfaceAs(where, isWindows ? "index" : "name")}`;
}

/** An address as Node and Bun take it. They would drop a zone that is unknown, or in the other form. Deno takes both. */
export function toNodeHost(address: string): string {
  const at = address.indexOf("%");
  return at < 0 || isDeno
    ? address
    : inZone(address.slice(0, at), address.slice(at + 1));
}

/** The error with which Deno refuses to bind an address, if it does. */
export function bindError(hostname: string): unknown {
  try {
    Deno.listen({ hostname, port: 0 }).close();
    return undefined;
  } catch (error) {
    return error;
  }
}

/** Whether an address means nothing without a zone, and has none. */
export function lacksZone(address: string): boolean {
  return address.startsWith("fe") && /^fe[89ab].:[^%]*$/.test(address);
}

/** Whether an interface has a link-local address. */
function isLink({ addresses }: Interface): boolean {
  return addresses.some(lacksZone);
}

export function hasSeveralLinks(): boolean {
  return interfaces().filter(isLink).length > 1;
}

function zonesFor(address: string): string[] {
  const all = interfaces();
  const own = all.filter(({ addresses }) => addresses.includes(address));
  if (mayList()) {
    const links = own.length > 0 ? own : all.filter(isLink);
    return links.map(({ name, index }) => isWindows ? String(index) : name);
  }
  if (!isDeno || !isAllowed({ name: "net" })) return [];
  // An address can be bound only in the zone that has it.
  return Array.from({ length: LAST_INDEX }, (_, i) => String(i + 1))
    .filter((index) => !bindError(`${address}%${index}`))
    .map((index) => index === "1" && LOOPBACK || index);
}

/** The zone of a link-local address: the one interface that has it, or else the only link that there is. */
export function inferZone(address: string): string | undefined {
  expireCache();
  // The cap bounds the work that a sender of many addresses can cause.
  if (!zones.has(address) && zones.size < 64) {
    const [zone, other] = zonesFor(address);
    zones.set(address, other === undefined ? zone : undefined);
  }
  return zones.get(address);
}
