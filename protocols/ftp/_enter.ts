import { type Call, describe } from "./_call.ts";
import { changeDirectory } from "./_files.ts";
import { findEntry } from "./_list.ts";

/** Enters each directory of a URL in turn. */
export async function enter(
  outer: Call,
  directories: readonly string[],
): Promise<void> {
  for (const [index, directory] of directories.entries()) {
    const call = outer.to(describe("enter", directory));
    // In ftp://host/~user/, the "~" is left to the server unless an entry has that name.
    const isHome = index === 0 && directory.startsWith("~") &&
      !await call.attempt(findEntry(call, directory));
    if (isHome) await call.expect(`CWD ${directory}`, 2);
    else await changeDirectory(call, directory);
  }
}
