import { ipAddress, unixAddress } from "../../model/_target.ts";
import type { Address } from "../../model/address.ts";

export function fromDeno(address: Deno.Addr): Address {
  return "hostname" in address
    ? ipAddress(address.hostname, address.port)
    : unixAddress((address as Deno.UnixAddr).path);
}
