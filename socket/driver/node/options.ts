// Which options node:net and node:dgram really apply. This file loads neither.
import {
  isBun,
  isDeno,
  isNodeBefore,
  isWindows,
} from "../../../internal/runtime.ts";
import type { Setting } from "../../model/_option_table.ts";
import { hasLibc } from "../libc/ffi.ts";
import type { Request } from "../types.ts";

/** Whether an open connection of node:net can be given the option. */
export function connectionTakes({ name, value }: Setting): boolean {
  if (name === "linger") return !value.on || value.timeout === 0;
  return name === "tcp-nodelay" || name === "keepalive" ||
    name === "tcp-keepidle";
}

export function streamTakes(setting: Setting, request: Request): boolean {
  const { name, value } = setting;
  switch (name) {
    // Binding turns it on.
    case "reuseaddr":
      return request.local ? value : !value || !hasLibc();
    // Older releases of Node ignore it. With libc, a descriptor that is known from the start is better.
    case "reuseport":
      return !value ||
        request.role === "listen" && !isNodeBefore(22, 12) && !hasLibc();
    // Deno's node:net accepts it and does nothing.
    case "ipv6-v6only":
      return request.role === "listen" && !isDeno;
    default:
      return connectionTakes(setting);
  }
}

export function udpTakes({ name, value }: Setting): boolean {
  // Deno's node:dgram accepts these and does nothing.
  if (name === "reuseport") return !value || !isDeno && !isNodeBefore(22, 12);
  if (name.endsWith("-buffer-size")) return !isDeno;
  if (name === "reuseaddr") return !value || !hasLibc();
  // Only Bun, and Node for Windows, ever turn it off.
  if (name === "ipv6-v6only") return value || isBun || isWindows && !isDeno;
  return name !== "dontroute";
}
