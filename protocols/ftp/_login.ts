import { onAbort } from "../../socket/waiting/interrupts.ts";
import { TlsSessionGroup } from "../../socket/stream/tls_session_group.ts";
import type { Client } from "../../socket/model/client.ts";
import { isDenoBefore } from "../../internal/runtime.ts";
import { FULL_TLS_DENO } from "../../socket/driver/mod.ts";
import { sleep } from "../../socket/sleep.ts";
import { tcp } from "../../socket/tcp.ts";
import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import { Call } from "./_call.ts";
import { UTF8 } from "./_charset.ts";
import { Control } from "./_control.ts";
import type { Settings } from "./_settings.ts";
import { parseFeatures } from "./_values.ts";

const ANONYMOUS = /^(anonymous|ftp)$/i;
/** The seconds of silence before a keep-alive probe. Systems wait two hours, and some NATs four minutes. */
const KEEPALIVE_TIME = 60;
/** The seconds between the attempts at a connection that follows another. */
const PAUSES = [0.05, 0.25, 1];

/** Connects, logs in, and runs `setUp`. If `signal` aborts meanwhile, it closes. */
export async function login(
  settings: Settings,
  signal: AbortSignal,
  setUp: (call: Call) => Promise<void>,
): Promise<Control> {
  const family = settings.tls && new TlsSessionGroup(settings.tls);
  let earlier = 0;
  const start = () =>
    whenAdmitted(
      () => greet(settings, family, signal),
      earlier++ ? PAUSES : [],
      signal,
    );
  const control =
    await (family?.open(start, (unused) => unused.quit({ signal })) ?? start());
  control.family = family;
  await closeOnFailure(control, signal, async (call) => {
    control.watchWhileIdle();
    await authenticate(call.to("log in"));
    if (family) {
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
    await setUp(call);
  });
  return control;
}

/** A server that limits connections may still count one of ours that has just closed. */
async function whenAdmitted(
  attempt: () => Promise<Control>,
  pauses: readonly number[],
  signal: AbortSignal,
): Promise<Control> {
  for (const seconds of pauses) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      await sleep(seconds, { signal });
    }
  }
  return await attempt();
}

/** Gives a connection that has been greeted, and is protected if it is to be. */
async function greet(
  settings: Settings,
  family: TlsSessionGroup | undefined,
  signal: AbortSignal,
): Promise<Control> {
  const { security, idleTimeout: timeout } = settings;
  const client = await connect(settings, signal);
  const control = new Control(client, settings);
  const secure = () => client.starttls({ ...family!.options, timeout, signal });
  await closeOnFailure(control, signal, async (call) => {
    if (security === "tls") await secure();
    await call.expect(undefined, 2);
    if (security === "starttls") {
      await call.to("start TLS").expect("AUTH TLS", 234);
      await secure();
    }
  });
  return control;
}

async function closeOnFailure(
  control: Control,
  signal: AbortSignal,
  run: (call: Call) => Promise<void>,
): Promise<void> {
  const unlisten = onAbort(signal, () => control.destroy());
  try {
    await run(new Call(control, "open a session", signal));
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
    // On Deno this takes node:net, and with it node:tls.
    if (!isDenoBefore(FULL_TLS_DENO)) {
      await master.setoption("tcp-keepidle", KEEPALIVE_TIME);
    }
    return await master.connect(host, port, { timeout, signal });
  } catch (error) {
    master.close();
    throw error;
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
