// Many servers demand that a data connection resume the control connection's TLS session,
// and tell so only after STOR has emptied the file. So that is settled before a transfer.
//
// A session that could be resumed may be lost. Deno uses a ticket of TLS 1.3 only once, and
// ProFTPD gives no new one during an upload. OpenSSL forgets a session of TLS 1.2 when one of
// its connections is cut, and any session after some time. Only a new control connection helps then.
//
// A session may expire just after it was tested. The transfer that is then refused has moved
// no data, and is made again on a new control connection.
import { SocketError } from "../../socket/model/error.ts";
import { ProtocolError } from "../error.ts";
import type { Call } from "./_call.ts";
import { changeDirectory, currentDirectory } from "./_files.ts";
import { login } from "./_login.ts";
import { Transfer } from "./_transfer.ts";

/** The most bytes to read of a listing that only tests the data connection. */
const PROBE_SIZE = 1024 * 1024;

/** The milliseconds for which a TLS session that was alive needs no test. */
const FRESH_TIME = 3000;

/** Gives a transfer that has started, and that the caller must close. */
export async function startTransfer(
  call: Call,
  direction: "in" | "out",
  command: string,
  offset = 0,
): Promise<Transfer> {
  const { memory } = call.control;
  await prepareResumption(call, direction);
  let directory;
  if (memory.hasResumed && memory.resumption === "possible") {
    directory = memory.directory ??= await call.attempt(currentDirectory(call));
  }
  while (true) {
    const transfer = new Transfer(call, direction);
    try {
      await transfer.start(command, offset);
      return transfer;
    } catch (error) {
      await transfer.close();
      if (!transfer.lacksResumption || directory === undefined) throw error;
      await loginAgain(call, directory);
      directory = undefined;
    }
  }
}

/** Makes sure that the next data connection will be accepted, as far as that can be known. */
async function prepareResumption(
  call: Call,
  direction: "in" | "out",
): Promise<void> {
  const { family, memory, dialog } = call.control;
  if (!family || memory.resumption === "needless") return;
  const isOld = performance.now() - memory.aliveAt > FRESH_TIME;
  if (memory.resumption !== "doubtful" && await family.canResume()) {
    memory.resumption = "possible";
    // A refused download harms nothing, and is made again if the server is known to resume.
    if (isOld && (direction === "out" || !memory.hasResumed)) {
      memory.resumption = "doubtful";
      await recover(call);
    }
  } else if (memory.resumption || isOld && !family.obstacle) {
    await recover(call);
  } else if (direction === "out" && await isRefused(call)) {
    throw new SocketError(
      "unsupported",
      `Cannot ${call.what}: ${dialog.peer} demands that data connections resume the TLS session, but ` +
        (family.obstacle ?? "it gave no means to do so"),
    );
  }
}

async function recover(call: Call): Promise<void> {
  const { memory } = call.control;
  // This comes first because vsftpd hangs up after a data connection that didn't resume.
  const directory = await currentDirectory(call);
  if (await call.control.family!.canResume()) {
    if (await isRefused(call)) await loginAgain(call, directory);
    else if (memory.resumption === "doubtful") memory.resumption = "possible";
    return;
  }
  try {
    await loginAgain(call, directory);
  } catch (error) {
    // The server may allow only one login, and need no resumption.
    if (call.signal.aborted || await isRefused(call)) throw error;
  }
}

/** Whether a listing, which harms nothing, fails for want of resumption. */
async function isRefused(call: Call): Promise<boolean> {
  const transfer = new Transfer(call, "in");
  try {
    await transfer.start("LIST");
    for (
      let count = 0, chunk;
      count < PROBE_SIZE && (chunk = await transfer.read());
    ) {
      count += chunk.length;
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
  } finally {
    await transfer.close();
  }
  return transfer.lacksResumption;
}

/** If it fails, the session keeps its connection. */
async function loginAgain(call: Call, directory: string): Promise<void> {
  const { control, what, signal } = call;
  const { memory } = control;
  const other = await login(control.settings, signal, async (opening) => {
    const again = opening.to(what);
    for (const line of memory.settingCommands) await again.ask(line);
    await changeDirectory(again, directory);
    if (memory.type) await again.setType(memory.type);
  });
  if (!signal.aborted) {
    control.swapWith(other);
    memory.resumption = "possible";
    memory.aliveAt = other.memory.aliveAt;
  }
  await other.quit({ signal });
}
