// What takes a few commands and no data connection.
import { ignore } from "../../internal/error.ts";
import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import { type Call, describe } from "./_call.ts";
import { parseDirectory, parseSize } from "./_values.ts";

export function currentDirectory(call: Call): Promise<string> {
  return call.query("PWD", parseDirectory);
}

export async function fileSize(call: Call, path: string): Promise<number> {
  // In ASCII the size depends on the line ends, and vsftpd and pyftpdlib refuse to tell it.
  await call.setType("i");
  return await call.query(`SIZE ${path}`, parseSize);
}

/** A file's size, if the server tells it. */
export async function sizeIfKnown(
  call: Call,
  path: string,
): Promise<number | undefined> {
  try {
    return await fileSize(call, path);
  } catch (error) {
    if (error instanceof ProtocolError && !call.control.closed) {
      return undefined;
    }
    throw error;
  }
}

/** Runs `visit` in a directory, and returns to the current one whatever happens. */
export async function inDirectory<T>(
  call: Call,
  path: string,
  visit: () => Promise<T>,
): Promise<T> {
  if (path === "") return await visit();
  const home = await currentDirectory(call);
  await call.expect(`CWD ${path}`, 2);
  const goHome = () =>
    call.control.insist(describe("return to", home), `CWD ${home}`).catch(
      ignore,
    );
  try {
    const result = await visit();
    await goHome();
    return result;
  } catch (error) {
    // It is queued ahead of any later call's command, so the error need not wait for it.
    goHome();
    throw error;
  }
}

/** Makes a directory and its parents, any of which may exist. */
export async function makeDirectories(call: Call, path: string): Promise<void> {
  // No code tells "exists" from "forbidden", so what counts is whether it is there in the end.
  let refused;
  for (const { 0: name, index } of path.matchAll(/[^/]+/g)) {
    const reply = await call.ask(`MKD ${path.slice(0, index + name.length)}`);
    refused = isExpected(reply, 2) ? undefined : reply;
  }
  if (!refused) return;
  try {
    await inDirectory(call, path, () => Promise.resolve());
  } catch (error) {
    throw error instanceof ProtocolError ? call.refusal(refused) : error;
  }
}
