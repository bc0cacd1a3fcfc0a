// Which runtime this is, and what it allows without a prompt.
import { SocketError } from "../error.ts";

export const isDeno: boolean = typeof Deno !== "undefined";
export const isBun: boolean = "Bun" in globalThis;

/** Whether this is Node itself, older than the given release. */
export function isNodeBefore(major: number, minor = 0): boolean {
  if (isDeno || isBun) return false;
  const [a = 0, b = 0] = process.versions.node.split(".").map(Number);
  return a < major || a === major && b < minor;
}

/** Whether a permission is already granted in full. Asking never prompts. */
export function isAllowed(permission: Deno.PermissionDescriptor): boolean {
  if (!isDeno) return true;
  const status = Deno.permissions.querySync(permission);
  return status.state === "granted" && !status.partial;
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
