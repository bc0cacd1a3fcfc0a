// How a data connection comes about: we connect to the server, or it connects to us.
import { withDeadline } from "../../socket/waiting/deadline.ts";
import { onAbort } from "../../socket/waiting/interrupts.ts";
import type { Address } from "../../socket/model/address.ts";
import type { Client } from "../../socket/model/client.ts";
import { connect } from "../../socket/connect.ts";
import { SocketError } from "../../socket/model/error.ts";
import { serve } from "../../socket/serve.ts";
import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import type { Call } from "./_call.ts";
import { parseEpsv, parsePasv } from "./_values.ts";

/** The seconds after which EPSV's port counts as unreachable, where PASV is left to try. */
const EPSV_TIME = 5;

/** A data connection that has been agreed. */
export interface DataPort {
  /** Gives the connection, once the transfer's command has been sent. */
  take(): Promise<Client>;
  /** Frees all but a connection that `take` gave. */
  close(): void;
}

export async function openDataPort(call: Call): Promise<DataPort> {
  if (call.control.settings.mode === "active") return await active(call);
  const client = await passive(call);
  let taken = false;
  return {
    take() {
      taken = true;
      return Promise.resolve(client);
    },
    close: () => taken || client.close({ linger: 0 }),
  };
}

/** An address without its zone, and without the wrapping of IPv4 in IPv6. */
function bare({ address }: Address): string {
  return address.replace(/^::ffff:(?=\d+\.)|%.*/gi, "");
}

async function passive(call: Call): Promise<Client> {
  const { signal, control: { settings, memory, dialog } } = call;
  const { mode, idleTimeout, trustPasvAddress } = settings;
  const peer = dialog.client.getpeername();
  const epsv = async (timeout: number | null) => {
    const port = await call.query("EPSV", parseEpsv);
    return await connect({ host: peer.address, port, timeout, signal });
  };
  if (mode === "epsv" || mode === "passive" && bare(peer).includes(":")) {
    return await epsv(idleTimeout);
  }
  if (mode === "passive" && !memory.lacks.has("EPSV")) {
    try {
      return await epsv(Math.min(idleTimeout ?? Infinity, EPSV_TIME));
    } catch (error) {
      const mayHelp = error instanceof ProtocolError ||
        error instanceof SocketError && error.code !== "permission";
      if (!mayHelp || signal.aborted || call.control.closed) throw error;
    }
  }
  const { host, port } = await call.query("PASV", parsePasv);
  // Behind NAT a server names a private address, and a hostile one names its victim's.
  const client = await connect({
    host: trustPasvAddress && host !== "0.0.0.0" ? host : peer.address,
    port,
    timeout: idleTimeout,
    signal,
  });
  memory.lacks.add("EPSV");
  return client;
}

async function active(call: Call): Promise<DataPort> {
  const { signal, control: { settings, dialog } } = call;
  const local = dialog.client.getsockname();
  const peer = bare(dialog.client.getpeername());
  const server = await serve({ host: local.address, port: 0, signal });
  const unlisten = onAbort(signal, () => server.close());
  const close = () => {
    unlisten();
    server.close();
  };
  try {
    await announce(call, bare(local), server.getsockname().port);
  } catch (error) {
    close();
    throw error;
  }
  const accept = async (signal: AbortSignal) => {
    for (;;) {
      const client = await server.accept({ signal });
      // Anyone else who finds the port could read or replace the file (RFC 2577 §8).
      if (bare(client.getpeername()) === peer) return client;
      client.close({ linger: 0 });
    }
  };
  const take = () =>
    withDeadline(
      `accept the data connection of ${dialog.peer}`,
      { timeout: settings.idleTimeout, signal },
      accept,
      (late) => late.close(),
    ).finally(close);
  return { take, close };
}

async function announce(
  call: Call,
  address: string,
  port: number,
): Promise<void> {
  const isIpv6 = address.includes(":");
  if (!isIpv6) {
    const numbers = [...address.split("."), port >> 8, port & 255];
    if (isExpected(await call.ask(`PORT ${numbers.join(",")}`), 2)) return;
  }
  await call.expect(`EPRT |${isIpv6 ? 2 : 1}|${address}|${port}|`, 2);
}
