import { onAbort } from "../../socket/_interrupts.ts";
import { connect } from "../../socket/connect.ts";
import { isExpected } from "../replies/dialog.ts";
import { Call, describe } from "./_call.ts";
import { UTF8 } from "./_charset.ts";
import { Control } from "./_control.ts";
import type { Settings } from "./_settings.ts";
import { parseFeatures } from "./_values.ts";

const ANONYMOUS = /^(anonymous|ftp)$/i;

/** Connects, logs in, and enters each directory in turn. If `signal` aborts meanwhile, it closes. */
export async function login(
  settings: Settings,
  directories: readonly string[],
  signal: AbortSignal,
): Promise<Control> {
  const { host, port, tls, security, idleTimeout: timeout } = settings;
  const client = await connect({
    host,
    port,
    tcpNodelay: true,
    timeout,
    signal,
  });
  const control = new Control(client, settings);
  const call = new Call(control, "open a session", signal);
  const secure = () => client.starttls({ ...tls, timeout, signal });
  const unlisten = onAbort(signal, () => control.destroy());
  try {
    // It is silent throughout a transfer, and a firewall may take that for its end.
    await client.setoption("keepalive", true);
    if (security === "tls") await secure();
    await call.expect(undefined, 2);
    if (security === "starttls") {
      await call.to("start TLS").expect("AUTH TLS", 234);
      await secure();
    }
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
    for (const directory of directories) {
      await call.to(describe("enter", directory)).expect(`CWD ${directory}`, 2);
    }
    return control;
  } catch (error) {
    control.destroy();
    throw error;
  } finally {
    unlisten();
  }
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
