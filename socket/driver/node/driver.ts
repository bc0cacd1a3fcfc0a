// node:net and node:dgram: for Node and Bun, and for what Deno's API lacks.
import {
  isAllowed,
  isBun,
  isDeno,
  isNodeBefore,
  isWindows,
} from "../../../internal/runtime.ts";
import type { Setting } from "../../model/_option_table.ts";
import { anyAddress, show, zoneOf } from "../../model/_target.ts";
import { hasLibc } from "../libc/ffi.ts";
import { needsNet } from "../requirements.ts";
import {
  type ConnectRequest,
  type Driver,
  isOn,
  placeOf,
  type Request,
} from "../types.ts";

function takesForStream({ name, value }: Setting, request: Request): boolean {
  const binds = request.local !== undefined;
  switch (name) {
    case "tcp-nodelay":
    case "keepalive":
    case "tcp-keepidle":
      return true;
    case "linger":
      return !value.on || value.timeout === 0;
    // Binding turns it on.
    case "reuseaddr":
      return binds ? value : !value || !hasLibc();
    // Older releases of Node ignore it. With libc, a descriptor that is known from the start is better.
    case "reuseport":
      return !value ||
        request.role === "listen" && !isNodeBefore(22, 12) && !hasLibc();
    // Deno's node:net accepts it and does nothing.
    case "ipv6-v6only":
      return request.role === "listen" && !isDeno;
    default:
      return false;
  }
}

function takesForDatagrams({ name, value }: Setting): boolean {
  // Deno's node:dgram accepts these and does nothing.
  if (name === "reuseport") return !value || !isDeno && !isNodeBefore(22, 12);
  if (name.endsWith("-buffer-size")) return !isDeno;
  if (name === "reuseaddr") return !value || !hasLibc();
  // Only Bun, and Node for Windows, ever turn it off.
  if (name === "ipv6-v6only") return value || isBun || isWindows && !isDeno;
  return name !== "dontroute";
}

/** A client gets `reuseaddr` only by binding, so one that wants it binds any address. */
function bound(request: ConnectRequest): ConnectRequest {
  return request.local || !isOn(request, "reuseaddr")
    ? request
    : { ...request, local: anyAddress(request.remote.family) };
}

/** Deno's node:net throws a missing permission where nothing can catch it, so it is asked for first. */
function permitted<T extends Request>(request: T): T {
  for (
    const target of [
      request.local,
      request.role === "connect" ? request.remote : undefined,
    ]
  ) {
    if (!isDeno || !target || target.family === "unix") continue;
    const host = show(target);
    if (
      Deno.permissions.requestSync({ name: "net", host }).state !== "granted"
    ) throw needsNet(host);
  }
  return request;
}

export const nodeDriver: Driver = {
  name: "node",

  serves(request) {
    const { address, family } = placeOf(request);
    if (family !== "unix") {
      // Deno's node:net drops a zone before it binds or connects.
      return !isDeno || request.role === "datagram" ||
        !zoneOf(address) && !zoneOf(request.local?.address ?? "");
    }
    if (
      request.role === "datagram" || request.role === "connect" && request.local
    ) return false;
    if (
      !(["net", "read", "write"] as const).every((name) => isAllowed({ name }))
    ) return false;
    // Older releases pad an abstract name with NULs, which makes it another name.
    return !address.startsWith("\0") || !isNodeBefore(22);
  },

  takes: (setting, request) =>
    request.role === "datagram"
      ? takesForDatagrams(setting)
      : takesForStream(setting, request),
  connect: async (request, signal) =>
    (await import("./connection.ts")).connect(
      permitted(bound(request)),
      signal,
    ),
  listen: async (request) =>
    (await import("./listener.ts")).listen(permitted(request)),
  datagram: async (request) =>
    (await import("./udp.ts")).bind(permitted(request)),
};
