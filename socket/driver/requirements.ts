// The errors for what this runtime, with these flags, can't do.
import { isDenoBefore } from "../../internal/runtime.ts";
import { SocketError } from "../model/error.ts";

/** Throws on a Deno older than `release`, where `what` would hang, lose data or be ignored. */
export function requireDeno(release: string, what: string): void {
  if (!isDenoBefore(release)) return;
  throw new SocketError(
    "unsupported",
    `${what} needs Deno ${release} or later, and this is ${Deno.version.deno}`,
  );
}

export function needsFfi(what: string): SocketError {
  return new SocketError(
    "unsupported",
    `${what} needs Deno on Linux with --allow-ffi`,
  );
}

export function needsNet(host: string): SocketError {
  return new SocketError("permission", `reaching ${host} needs --allow-net`);
}
