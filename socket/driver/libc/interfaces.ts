// The host's IPv6 addresses, for a program that has FFI but may not ask the runtime.
import { DOMAINS, unpackIp, ZONE_OFFSET } from "./address.ts";
import { check, libc } from "./ffi.ts";

/** Where a `struct ifaddrs` has its pointers to the name and the address. The one to the next is first. */
const NAME_OFFSET = 8;
const ADDRESS_OFFSET = 24;

/** The IPv6 addresses of each interface, by its name, in the form of `os.networkInterfaces`. */
export function ipv6Interfaces(): Record<
  string,
  { address: string; scopeid: number }[]
> {
  const head = new BigUint64Array(1);
  check(libc().getifaddrs(head));
  const first = Deno.UnsafePointer.create(head[0]!);
  const found: ReturnType<typeof ipv6Interfaces> = Object.create(null);
  for (let next = first; next;) {
    const entry = new Deno.UnsafePointerView(next);
    next = entry.getPointer();
    const pointer = entry.getPointer(ADDRESS_OFFSET);
    const struct = pointer && new Deno.UnsafePointerView(pointer);
    if (struct?.getUint16() !== DOMAINS.inet6) continue;
    const ip = new Uint8Array(16);
    struct.copyInto(ip, 8);
    const name = Deno.UnsafePointerView.getCString(
      entry.getPointer(NAME_OFFSET)!,
    );
    (found[name] ??= []).push({
      address: unpackIp(ip),
      scopeid: struct.getUint32(ZONE_OFFSET),
    });
  }
  libc().freeifaddrs(first);
  return found;
}
