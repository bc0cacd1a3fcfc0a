// The file of a unix socket.
import { isAllowed, isWindows } from "../../../internal/runtime.ts";
import { toSocketError } from "../../model/_system_errors.ts";
import { SocketError } from "../../model/error.ts";
import type { BindRequest } from "../types.ts";

/** Whether a path names one of Windows' pipes, which stand in for unix streams there. */
export function isNamedPipe(path: string): boolean {
  return isWindows && /^[\\/]{2}[.?][\\/]pipe[\\/]/i.test(path);
}

/**
 * Removes a socket file that nobody listens on. `probe` tries to connect to it,
 * and throws as that does.
 */
export async function removeStaleSocket(
  path: string,
  probe: () => Promise<void>,
): Promise<void> {
  const fs = await import("node:fs/promises");
  const isMissing = (error: unknown) =>
    toSocketError(error).code === "not-found";
  const stat = await fs.lstat(path).catch((error) =>
    isMissing(error) ? undefined : Promise.reject(error)
  );
  if (!stat) return;
  if (!stat.isSocket()) {
    throw new SocketError("in-use", "a file that is no socket has this path");
  }
  // A live socket of the other type, or with a full queue, gives another error.
  const code = await probe().then(
    () => undefined,
    (error) => toSocketError(error).code,
  );
  if (code !== "refused" && code !== "not-found") {
    throw new SocketError("in-use", "a live socket has this path");
  }
  await fs.rm(path, { force: true });
}

/** Whether the name that a sender has bound is the file at `path`, by another route. */
export function isSameFile(bound: string, path: string): boolean {
  const { realpathSync } = process.getBuiltinModule("node:fs");
  try {
    const real = realpathSync(path);
    // A relative name starts from the sender's folder, which is unknown.
    if (!bound.startsWith("/")) {
      return real.endsWith(`/${bound.replace(/^(\.+\/)+/, "")}`);
    }
    return isAllowed({ name: "read", path: bound }) &&
      realpathSync(bound) === real;
  } catch {
    return false;
  }
}

/** Opens a socket whose file never has more than `mode`, and then has exactly that. */
export async function withMode<T extends { close(): void }>(
  path: string,
  mode: number,
  open: (guard: BindRequest["guard"]) => Promise<T>,
): Promise<T> {
  const fs = await import("node:fs/promises");
  const socket = await open((bind) => {
    // Only ever stricter, since other threads make files under the same mask.
    const before = process.umask(0o077);
    process.umask(before | ~mode & 0o777);
    try {
      return bind();
    } finally {
      process.umask(before);
    }
  });
  try {
    await fs.chmod(path, mode);
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}
