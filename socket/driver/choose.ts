import { OPTIONS, type Setting } from "../_option_table.ts";
import { SocketError } from "../error.ts";
import { denoDriver } from "./deno/driver.ts";
import { libcDriver } from "./libc/driver.ts";
import { hasLibc } from "./libc/ffi.ts";
import { nodeDriver } from "./node/driver.ts";
import { needsFfi } from "./runtime.ts";
import type { Driver, Request } from "./types.ts";

/** The drivers, the preferred one first. The conformance suite reorders them. */
export const drivers: Driver[] = [denoDriver, nodeDriver, libcDriver];

/** Options that a plain `connect` can't tell from their absence. */
function isMoot({ name }: Setting, request: Request): boolean {
  if (request.role !== "connect") return false;
  return name === "ipv6-v6only" ||
    !request.local && (name === "reuseaddr" || name === "reuseport");
}

/** Whether a driver would leave the socket without an option that it needs. */
function misses(driver: Driver, setting: Setting, request: Request): boolean {
  if (driver.takes(setting, request)) return false;
  // libc can set the others once the socket is open.
  return hasLibc()
    ? OPTIONS[setting.name].early === true
    : !isMoot(setting, request);
}

/** The first driver that can open the socket with all its options. */
export function chooseDriver(request: Request): Driver {
  const able = drivers.filter((driver) => driver.serves(request));
  const chosen = able.find((driver) =>
    !request.settings.some((setting) => misses(driver, setting, request))
  );
  if (chosen) return chosen;
  const missed = request.settings.find((setting) =>
    able.length > 0 && misses(able.at(-1)!, setting, request)
  );
  if (missed) throw needsFfi(`the option ${missed.name}`);
  if (request.role === "datagram") {
    throw new SocketError(
      "unsupported",
      "a unix datagram socket needs Deno with --unstable-net, or with --allow-ffi on Linux",
    );
  }
  if (request.role === "connect" && request.local) {
    throw needsFfi("a unix client with a name of its own");
  }
  throw new SocketError(
    "unsupported",
    "an abstract name needs Deno, Bun or Node 22",
  );
}
