// Picks the driver for a socket: the first that can open it and give it all its options.
// Deno's own API is the fastest, node:net and node:dgram run everywhere, and libc does the rest.
import { isWindows } from "../../internal/runtime.ts";
import { isInitial, OPTIONS, type Setting } from "../model/_option_table.ts";
import { isIpv6Wildcard, isMapped } from "../model/_target.ts";
import { SocketError } from "../model/error.ts";
import { denoDriver } from "./deno/driver.ts";
import { libcDriver } from "./libc/driver.ts";
import { hasLibc } from "./libc/ffi.ts";
import { nodeDriver } from "./node/driver.ts";
import {
  checkDenoRelease,
  lackingPermission,
  needsFfi,
} from "./requirements.ts";
import { hasSeveralLinks } from "./system/interfaces.ts";
import { isNamedPipe } from "./system/unix_file.ts";
import { bindsV6Only, isV6OnlyByDefault } from "./system/v6only.ts";
import { type Driver, placeOf, type Request } from "./types.ts";

/** The drivers, the preferred one first. The conformance suite reorders them. */
export const drivers: Driver[] = [denoDriver, nodeDriver, libcDriver];

/** Whether a socket would behave as the option says, even if nobody set it. */
function holdsAnyway(setting: Setting, request: Request): boolean {
  // The runtimes turn this one on unasked, so its initial value says nothing.
  if (setting.name === "reuseaddr") return false;
  if (setting.name !== "ipv6-v6only") return isInitial(setting);
  const { address, family } = placeOf(request);
  if (family === "inet" || request.local && bindsV6Only(request.local)) {
    return true;
  }
  // A client of an IPv6 address handles no IPv4 anyway. libc can make the kernel say so too.
  if (setting.value && request.role === "connect" && !hasLibc()) {
    return !isMapped(address);
  }
  return setting.value === isV6OnlyByDefault();
}

/** Whether a driver would leave the socket without an option that it needs. */
function misses(driver: Driver, setting: Setting, request: Request): boolean {
  if (driver.takes(setting, request) || holdsAnyway(setting, request)) {
    return false;
  }
  // libc can set the others once the socket is open.
  return !hasLibc() || OPTIONS[setting.name].early === true;
}

/** Whether datagrams may come in on several links. Only libc tells on which. */
function prefersLibc({ role, local }: Request): boolean {
  if (role !== "datagram" || !hasLibc()) return false;
  const hearsEveryLink = isIpv6Wildcard(local.address) ||
    /^ff..:/i.test(local.address);
  return hearsEveryLink && local.family === "inet6" &&
    !lackingPermission(local.family) && hasSeveralLinks();
}

function checkUnixOnWindows(request: Request): void {
  const { address, family } = placeOf(request);
  if (!isWindows || family !== "unix") return;
  if (request.role !== "datagram" && isNamedPipe(address)) return;
  throw new SocketError(
    "unsupported",
    "Windows has no unix sockets here; a stream can use a named pipe, such as \\\\.\\pipe\\name",
  );
}

/** The first driver that can open the socket with all its options, if there is one. */
export function findDriver(request: Request): Driver | undefined {
  checkUnixOnWindows(request);
  if (prefersLibc(request)) return libcDriver;
  return drivers.find((driver) =>
    driver.serves(request) &&
    !request.settings.some((setting) => misses(driver, setting, request))
  );
}

/** Like `findDriver`, but throws `"unsupported"` with what is lacking. */
export function chooseDriver(
  request: Request,
  chosen: Driver | undefined = findDriver(request),
): Driver {
  if (chosen) {
    checkDenoRelease(chosen, request);
    return chosen;
  }
  const last = drivers.findLast((driver) => driver.serves(request));
  const missed = last &&
    request.settings.find((setting) => misses(last, setting, request));
  if (missed) throw needsFfi(`the option ${missed.name}`);
  if (request.role === "datagram") {
    throw new SocketError(
      "unsupported",
      "a unix datagram socket needs Deno with --unstable-net, or with --allow-ffi on Linux",
    );
  }
  if (request.role === "connect" && request.local) {
    throw needsFfi(
      request.local.family === "unix"
        ? "a unix client with a name of its own"
        : "a local address together with a zone",
    );
  }
  throw new SocketError(
    "unsupported",
    isWindows
      ? "a named pipe needs --allow-net, --allow-read and --allow-write"
      : "an abstract name needs Deno, Bun or Node 22",
  );
}
