// Opens the runtime's sockets: picks a driver, resolves names, applies options.
import { deferred } from "../internal/deferred.ts";
import { ignore } from "../internal/error.ts";
import { after } from "../internal/timer.ts";
import { onAbort } from "./_interrupts.ts";
import type { Setting } from "./_option_table.ts";
import type { Target } from "./_target.ts";
import type { Address } from "./address.ts";
import { chooseDriver } from "./driver/choose.ts";
import { lateCloses } from "./driver/late_close.ts";
import { resolve } from "./driver/resolver.ts";
import { applyLateSettings } from "./driver/settings.ts";
import type {
  BindRequest,
  Connection,
  ConnectRequest,
  Listener,
  PacketSocket,
} from "./driver/types.ts";
import { withMode } from "./driver/unix_file.ts";

/** Seconds before the next address is tried beside a slow one (RFC 8305, section 5). */
const ATTEMPT_DELAY = 0.25;

/** The first of the addresses to connect. If all fail, the error is the first one's. */
function race(
  addresses: Address[],
  connect: (address: Address, signal: AbortSignal) => Promise<Connection>,
  signal: AbortSignal,
): Promise<Connection> {
  signal.throwIfAborted();
  const { promise, resolve, reject } = deferred<Connection>();
  const over = new AbortController();
  const errors: unknown[] = [];
  let started = 0;
  let failed = 0;
  let cancelDelay = ignore;
  const startNext = () => {
    cancelDelay();
    if (over.signal.aborted || started === addresses.length) return;
    const index = started++;
    cancelDelay = after(ATTEMPT_DELAY, startNext);
    connect(addresses[index]!, over.signal).then((connection) => {
      if (over.signal.aborted) return connection.close();
      over.abort();
      resolve(connection);
    }, (error) => {
      errors[index] = error;
      if (++failed === addresses.length) reject(errors[0]);
      startNext();
    });
  };
  const unlisten = onAbort(signal, () => {
    over.abort(signal.reason);
    reject(signal.reason);
  });
  startNext();
  return promise.finally(() => {
    unlisten();
    cancelDelay();
  });
}

export async function openConnection(
  remote: Target,
  local: Address | undefined,
  settings: readonly Setting[],
  signal: AbortSignal,
): Promise<Connection> {
  const request: ConnectRequest = { role: "connect", remote, local, settings };
  const driver = chooseDriver(request);
  await lateCloses();
  const family = local?.family ?? remote.family;
  const connection = driver.resolvesNames && !family
    ? await driver.connect(request, signal)
    : await race(
      await resolve({ ...remote, family }),
      (remote, signal) => driver.connect({ ...request, remote }, signal),
      signal,
    );
  return applyLateSettings(connection, settings);
}

/** How a socket is bound, besides its address. */
export interface Binding {
  settings: readonly Setting[];
  backlog?: number;
  /** The permissions of a unix socket's file. */
  mode?: number;
}

async function bind<T extends Listener | PacketSocket>(
  role: BindRequest["role"],
  local: Address,
  { settings, backlog, mode }: Binding,
): Promise<T> {
  const request: BindRequest = { role, local, settings, backlog };
  const driver = chooseDriver(request);
  await lateCloses();
  const open = (guard?: BindRequest["guard"]) =>
    driver[role]({ ...request, guard }) as Promise<T>;
  return applyLateSettings(
    await (mode === undefined ? open() : withMode(local.address, mode, open)),
    settings,
  );
}

export function openListener(
  local: Address,
  binding: Binding,
): Promise<Listener> {
  return bind("listen", local, binding);
}

export function openPackets(
  local: Address,
  binding: Binding,
): Promise<PacketSocket> {
  return bind("datagram", local, binding);
}
