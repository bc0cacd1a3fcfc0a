// A path that starts with "~" means an entry of that name if there is one, and else a home directory.
import type { FtpCall } from "./_commands.ts";
import { currentDirectory, inDirectory } from "./_files.ts";
import { findEntry } from "./_list.ts";

/**
 * Replaces a leading `~/` or `~user/` by the directory that the server takes it for. The path
 * stays as it is if a listing has ever shown an entry of that name, or if the listing is refused.
 */
export async function expandHome(call: FtpCall, path: string): Promise<string> {
  const name = /^~[^/]*(?=\/)/.exec(path)?.[0];
  if (!name || call.state.tildeNames.has(name)) return path;
  const hasNoEntry = findEntry(call, name).then((entry) => !entry);
  if (!await call.attempt(hasNoEntry)) return path;
  const home = await call.attempt(
    inDirectory(call, name, () => currentDirectory(call), enterHome),
  );
  return home ? home.replace(/\/$/, "") + path.slice(name.length) : path;
}

/** The same for the path of a directory, which may also be `~` alone. */
export async function expandDirectory(
  call: FtpCall,
  path: string,
): Promise<string> {
  const expanded = await expandHome(call, `${path}/`);
  return expanded === `${path}/` ? path : expanded.slice(0, -1) || "/";
}

/** Enters the home directory that the server takes `~` or `~user` for. */
export async function enterHome(call: FtpCall, name: string): Promise<void> {
  await call.expect(await call.escapeIac(`CWD ${name}`), 2);
}
