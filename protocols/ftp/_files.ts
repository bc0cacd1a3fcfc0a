// What takes a few commands and no data connection.
import { ignore } from "../../internal/error.ts";
import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import { type Call, describe } from "./_call.ts";
import { commandFor } from "./_command.ts";
import { parseDirectory, parseSize } from "./_values.ts";

/** A path's last name, and the directory of that, which is empty for the current one. */
export function splitPath(path: string): { parent: string; name: string } {
  const slash = path.lastIndexOf("/");
  return {
    parent: path.slice(0, slash === 0 ? 1 : Math.max(slash, 0)),
    name: path.slice(slash + 1),
  };
}

/** If the reply to PWD can be read in several ways, the right one is that which leads back to the same reply. */
export async function currentDirectory(call: Call): Promise<string> {
  const { control, what } = call;
  const reply = await call.expect("PWD", 2);
  const { charset } = control.settings;
  const readings = reply.lines.map((line) => parseDirectory(line, charset))
    .findLast((readings) => readings.length > 0) ?? [];
  if (readings.length === 1) return readings[0]!;
  if (readings.length === 0) {
    throw call.refusal(reply, "that is not a valid answer");
  }
  const commands = [];
  for (const path of readings) {
    commands.push(await commandFor(call, "CWD", path));
  }
  return readings[await control.findWayBack(what, commands, reply)]!;
}

export async function changeDirectory(call: Call, path: string): Promise<void> {
  await call.expect(await commandFor(call, "CWD", path), 2);
}

export async function fileSize(call: Call, path: string): Promise<number> {
  // In ASCII the size depends on the line ends, and vsftpd and pyftpdlib refuse to tell it.
  await call.setType("i");
  return await call.query(await commandFor(call, "SIZE", path), parseSize);
}

/** A file's size, if the server tells it. */
export function sizeIfKnown(
  call: Call,
  path: string,
): Promise<number | undefined> {
  return call.attempt(fileSize(call, path));
}

/** Runs `visit` in a directory, and returns to the current one whatever happens. */
export async function inDirectory<T>(
  call: Call,
  path: string,
  visit: () => Promise<T>,
  enter: (call: Call, path: string) => Promise<unknown> = changeDirectory,
): Promise<T> {
  if (path === "") return await visit();
  const home = await currentDirectory(call);
  const back = await commandFor(call, "CWD", home);
  await enter(call, path);
  const goHome = () =>
    call.control.insist(describe("return to", home), back).catch(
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
    const step = path.slice(0, index + name.length);
    const reply = await call.ask(await commandFor(call, "MKD", step));
    refused = isExpected(reply, 2) ? undefined : reply;
  }
  if (!refused) return;
  try {
    await inDirectory(call, path, () => Promise.resolve());
  } catch (error) {
    throw error instanceof ProtocolError ? call.refusal(refused) : error;
  }
}
