// Whether an IPv6 socket also handles IPv4, when nobody has told it.
import { isAllowed, isDeno } from "../../../internal/runtime.ts";
import { isIpv6Wildcard, isMapped } from "../../model/_target.ts";
import type { Address } from "../../model/address.ts";
import { bindError, system } from "./interfaces.ts";

const MAPPED_LOOPBACK = "::ffff:127.0.0.1";

/** Whether this host's IPv6 sockets start out as IPv6-only. On Linux that is a setting of each network namespace. */
export function isV6OnlyByDefault(): boolean {
  if (system !== "linux") return system !== "darwin";
  if (isDeno) {
    // Reading /proc would need every permission. An IPv6-only socket can't bind a mapped address.
    return isAllowed({ name: "net", host: `[${MAPPED_LOOPBACK}]` }) &&
      (bindError(MAPPED_LOOPBACK) as { code?: string })?.code === "EINVAL";
  }
  try {
    const { readFileSync } = process.getBuiltinModule("node:fs");
    return readFileSync("/proc/sys/net/ipv6/bindv6only", "utf8")[0] === "1";
  } catch {
    return false;
  }
}

/** Whether binding an address makes a socket IPv6-only, whatever its option says. */
export function bindsV6Only({ address, family }: Address): boolean {
  return family === "inet6" && !isIpv6Wildcard(address) && !isMapped(address);
}
