// A path that starts with "~" means an entry of that name if there is one, and else a home directory.
import { type Call, describe } from "./_call.ts";
import { escapeIac } from "./_command.ts";
import { changeDirectory, currentDirectory, inDirectory } from "./_files.ts";
import { findEntry } from "./_list.ts";

/** Enters each directory of a URL in turn. */
export async function enter(
  outer: Call,
  directories: readonly string[],
): Promise<void> {
  for (const [index, directory] of directories.entries()) {
    const call = outer.to(describe("enter", directory));
    const isHome = index === 0 && directory.startsWith("~") &&
      !await call.attempt(findEntry(call, directory));
    if (isHome) await enterHome(call, directory);
    else await changeDirectory(call, directory);
  }
}

/**
 * Replaces a leading `~/` or `~user/` by the directory that the server takes it for. It
 * stays if a listing has ever shown that name, or if no listing can tell.
 */
export async function expandHome(call: Call, path: string): Promise<string> {
  const name = /^~[^/]*(?=\/)/.exec(path)?.[0];
  if (!name || call.control.memory.tildeNames.has(name)) return path;
  const isFree = findEntry(call, name).then((entry) => !entry);
  if (!await call.attempt(isFree)) return path;
  const home = await call.attempt(
    inDirectory(call, name, () => currentDirectory(call), enterHome),
  );
  return home ? home.replace(/\/$/, "") + path.slice(name.length) : path;
}

/** The same for the path of a directory, which may also be `~` alone. */
export async function expandDirectory(
  call: Call,
  path: string,
): Promise<string> {
  const expanded = await expandHome(call, `${path}/`);
  return expanded === `${path}/` ? path : expanded.slice(0, -1) || "/";
}

async function enterHome(call: Call, name: string): Promise<void> {
  await call.expect(await escapeIac(call, `CWD ${name}`), 2);
}
