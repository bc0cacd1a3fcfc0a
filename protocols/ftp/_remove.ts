import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import { type Call, describe } from "./_call.ts";
import { list } from "./_list.ts";
import type { Entry } from "./entry.ts";

/** A server may show directories without end, as through a loop of links. */
const DEEPEST = 256;

/** Removes a file or a directory, and with `recursive` what is in it. */
export async function remove(
  outer: Call,
  path: string,
  recursive: boolean,
  depth = 0,
): Promise<void> {
  const call = outer.to(describe("remove", path));
  // DELE comes first because pyftpdlib lists a link to a directory as a directory.
  const asFile = await call.ask(`DELE ${path}`);
  if (isExpected(asFile, 2)) return;
  let asDirectory = await call.ask(`RMD ${path}`);
  if (!isExpected(asDirectory, 2) && recursive && depth < DEEPEST) {
    for (const { name, type } of await entriesOf(call, path)) {
      const child = `${path.replace(/\/$/, "")}/${name}`;
      await remove(call, child, type === "directory", depth + 1);
    }
    asDirectory = await call.ask(`RMD ${path}`);
  }
  if (isExpected(asDirectory, 2)) return;
  const other = call.refusal(asDirectory).reply;
  throw call.refusal(asFile, `as a directory, ${JSON.stringify(other)}`);
}

async function entriesOf(call: Call, path: string): Promise<Entry[]> {
  const entries = await list(call, path);
  if (entries.some(({ name }) => /[\r\0]/.test(name))) {
    throw new ProtocolError(
      `Cannot ${call.what}: a name in it holds CR or NUL`,
    );
  }
  return entries;
}
