import type { Client } from "../model/client.ts";
import { SocketError } from "../model/error.ts";
import type { Hook } from "../model/server.ts";
import { sleep } from "../sleep.ts";
import { RETRY_TIME } from "./acceptor.ts";
import type { Stream } from "./stream.ts";

/** Gives each client of a server to a hook, until the server is closed. */
export async function runHook(
  server: Stream,
  hook: Hook,
  onError: (error: unknown) => void,
): Promise<void> {
  const closed = new AbortController();
  server.onClose(() => closed.abort());
  const attend = async (client: Client) => {
    try {
      await hook(client);
    } catch (error) {
      client.close({ linger: 0 });
      onError(error);
    }
  };
  while (!server.closed) {
    try {
      attend(await server.nextClient({ timeout: null }, true));
    } catch (error) {
      if (
        server.closed || error instanceof SocketError && error.code === "signal"
      ) continue;
      onError(error);
      await sleep(RETRY_TIME, { signal: closed.signal }).catch(() => {});
    }
  }
}
