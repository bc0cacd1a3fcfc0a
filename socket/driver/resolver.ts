// The system's resolver, which reads the hosts file as `connect` does.
import { isDeno } from "../../internal/runtime.ts";
import { familyOf, ipAddress, type Target } from "../model/_target.ts";
import type { Address } from "../model/address.ts";
import { SocketError } from "../model/error.ts";
import { needsNet, requireDeno } from "./requirements.ts";

async function lookUp(host: string, port: number): Promise<string[]> {
  const { lookup } = await import("node:dns");
  // Deno checks its permission against the port, if this form of the call is given one.
  const options = { all: true as const, verbatim: true, ...isDeno && { port } };
  return new Promise((resolve, reject) =>
    lookup(host, options, (error, found) => {
      if (!error) return resolve(found.map(({ address }) => address));
      reject(isDeno && error.code === "EPERM" ? needsNet(host) : error);
    })
  );
}

/** Every address of a target, in the resolver's order. There is at least one. */
export async function resolve(
  { address: host, port, family }: Target,
): Promise<Address[]> {
  if (family === "unix") return [{ address: host, port, family }];
  const found = familyOf(host) ? [host] : await lookUp(host, port);
  const addresses = [...new Set(found)].map((address) =>
    ipAddress(address, port)
  )
    .filter((address) => address.family === (family ?? address.family));
  if (addresses.length > 0) return addresses;
  throw new SocketError(
    "not-found",
    `${host} has no ${family === "inet6" ? "IPv6" : "IPv4"} address`,
  );
}

/** One address of a target: IPv4 where it has both, since that is what most clients and servers have. */
export async function resolveOne(target: Target): Promise<Address> {
  const addresses = await resolve(target);
  return addresses.find(({ family }) => family === "inet") ?? addresses[0]!;
}

/** The names of an address and a port. */
export async function reverse(
  address: string,
  port: number,
): Promise<{ hostname: string; service: string }> {
  requireDeno("2.6.0", "a reverse lookup");
  const dns = await import("node:dns/promises");
  return await dns.lookupService(address, port);
}

export function hostname(): string {
  return isDeno
    ? Deno.hostname()
    : process.getBuiltinModule("node:os").hostname();
}
