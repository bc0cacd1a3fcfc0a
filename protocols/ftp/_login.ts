import { onAbort } from "../../socket/_interrupts.ts";
import type { Client } from "../../socket/client.ts";
import { tcp } from "../../socket/tcp.ts";
import { isExpected } from "../replies/dialog.ts";
import { Call, describe } from "./_call.ts";
import { UTF8 } from "./_charset.ts";
import { Control } from "./_control.ts";
import { changeDirectory } from "./_files.ts";
import { findEntry } from "./_list.ts";
import type { Settings } from "./_settings.ts";
import { parseFeatures } from "./_values.ts";

const ANONYMOUS = /^(anonymous|ftp)$/i;
/** The seconds of silence before a keep-alive probe. Systems wait two hours, and some NATs four minutes. */
const KEEPALIVE_TIME = 60;

/** Connects, logs in, and enters each directory in turn. If `signal` aborts meanwhile, it closes. */
export async function login(
  settings: Settings,
  directories: readonly string[],
  signal: AbortSignal,
): Promise<Control> {
  const { tls, security, idleTimeout: timeout } = settings;
  const client = await connect(settings, signal);
  const control = new Control(client, settings);
  const call = new Call(control, "open a session", signal);
  const secure = () => client.starttls({ ...tls, timeout, signal });
  const unlisten = onAbort(signal, () => control.destroy());
  try {
    if (security === "tls") await secure();
    await call.expect(undefined, 2);
    if (security === "starttls") {
      await call.to("start TLS").expect("AUTH TLS", 234);
      await secure();
    }
    control.watchWhileIdle();
    await authenticate(call.to("log in"));
    if (tls) {
      const protect = call.to("protect the data connection");
      await protect.expect("PBSZ 0", 2);
      await protect.expect("PROT P", 2);
    }
    const features = control.memory.features = parseFeatures(
      await call.ask("FEAT"),
    );
    // IIS speaks UTF-8 only when it is told to.
    if (features.has("UTF8") && settings.charset === UTF8) {
      await call.ask("OPTS UTF8 ON");
    }
    for (const [index, directory] of directories.entries()) {
      const enter = index === 0 ? enterFirst : changeDirectory;
      await enter(call.to(describe("enter", directory)), directory);
    }
    return control;
  } catch (error) {
    control.destroy();
    throw error;
  } finally {
    unlisten();
  }
}

async function connect(
  { host, port, idleTimeout: timeout }: Settings,
  signal: AbortSignal,
): Promise<Client> {
  const master = tcp();
  try {
    await master.setoption("tcp-nodelay", true);
    // It is silent throughout a transfer, and a firewall may take that for its end.
    await master.setoption("keepalive", true);
    await master.setoption("tcp-keepidle", KEEPALIVE_TIME);
    return await master.connect(host, port, { timeout, signal });
  } catch (error) {
    master.close();
    throw error;
  }
}

/** In `ftp://host/~user/`, the "~" is left to the server unless an entry has that name. */
async function enterFirst(call: Call, directory: string): Promise<void> {
  const isHome = directory.startsWith("~") &&
    !await call.attempt(findEntry(call, directory));
  if (isHome) await call.expect(`CWD ${directory}`, 2);
  else await changeDirectory(call, directory);
}

async function authenticate(call: Call): Promise<void> {
  const { settings: { user, password, account, tls }, dialog } = call.control;
  for (const secret of [password, account]) dialog.conceal(secret ?? "");
  let reply = await call.ask(`USER ${user}`);
  if (reply.code === 331) {
    reply = await call.ask(
      `PASS ${password ?? (ANONYMOUS.test(user) ? "anonymous@" : "")}`,
    );
  }
  if (reply.code === 332 && account !== undefined) {
    reply = await call.ask(`ACCT ${account}`);
  }
  if (isExpected(reply, 2)) return;
  const wantsTls = !tls && /\b(ssl|tls|encrypt)/i.test(reply.text);
  throw call.refusal(
    reply,
    reply.code === 332
      ? "give the option account"
      : wantsTls
      ? 'try security: "starttls"'
      : undefined,
  );
}
