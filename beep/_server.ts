import { checkSurplus } from "../internal/check.ts";
import { ignore } from "../internal/error.ts";
import { after } from "../internal/timer.ts";
import { checkKeyPairs } from "../socket/driver/mod.ts";
import { attempt, timedOut } from "../socket/model/_fail.ts";
import type { Client } from "../socket/model/client.ts";
import type { Server as SocketServer } from "../socket/model/server.ts";
import { serve } from "../socket/serve.ts";
import { withDeadline } from "../socket/waiting/deadline.ts";
import { onAbort } from "../socket/waiting/interrupts.ts";
import { TLS } from "./kernel/_elements.ts";
import { ecodes } from "./kernel/ecodes.ts";
import { BeepError } from "./kernel/error.ts";
import type { ServeOptions } from "./options.ts";
import type { Config, Offer } from "./session/config.ts";
import { checkClose } from "./session/errors.ts";
import { type SessionSetup, SocketSession } from "./session/session.ts";
import { offerSasl } from "./tuning/sasl.ts";
import { offerTls } from "./tuning/tls.ts";
import type { CloseOptions, Server } from "./types.ts";

type Options = ServeOptions & { maxSessions: number };

type Setup = Pick<SessionSetup, "refusal" | "servedAs">;

const FULL = { ecode: ecodes.unavailable, emsg: "too many sessions" };

function needsTls(): never {
  throw new BeepError("TLS is required", { code: ecodes.transactionFailed });
}

function needsIdentity(offer: Offer): Offer {
  return {
    ...offer,
    onStart(channel) {
      if (channel.session.identity) return offer.onStart?.(channel);
      const code = ecodes.authRequired;
      throw new BeepError(ecodes[code]!, { code });
    },
  };
}

export class SessionServer implements Server {
  port = 0;
  readonly #options: Options;
  readonly #config: Config;
  readonly #sessions = new Set<SocketSession>();
  readonly #connections = new Set<Promise<void>>();
  /** Ends the TLS handshakes that are under way. */
  readonly #closing = new AbortController();
  #socket: SocketServer | undefined;
  #unlisten = ignore;

  constructor(options: Options, config: Config) {
    this.#options = options;
    this.#config = config;
  }

  async listen(): Promise<void> {
    const { host, port, tls, signal } = this.#options;
    if (tls) await attempt("serve BEEP", () => checkKeyPairs(tls));
    this.#socket = await serve({
      host,
      port,
      signal,
      tcpNodelay: true,
      onError: this.#config.onError,
      hook: async (client) => {
        const connection = this.#serveConnection(client);
        this.#connections.add(connection);
        await connection.finally(() => this.#connections.delete(connection));
      },
    });
    this.port = this.#socket.getsockname().port;
    if (signal) this.#unlisten = onAbort(signal, () => this.close());
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkSurplus("close()", arguments, 1);
    checkClose(options);
    const { timeout = this.#config.timeout, signal, ...reason } = options;
    this.#unlisten();
    this.#socket?.close();
    this.#closing.abort();
    const release = (session: SocketSession): Promise<void> =>
      session.dispose(
        options.timeout === undefined ? reason : { ...reason, timeout: null },
      );
    await withDeadline(
      "close",
      { timeout, signal },
      () => Promise.all([...this.#sessions].map(release)),
    ).catch(ignore);
    for (const session of this.#sessions) session.abort();
    await Promise.allSettled(this.#connections);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Runs a connection's session and, if that ends for TLS, the one after. */
  async #serveConnection(client: Client): Promise<void> {
    const { tls, maxSessions } = this.#options;
    const { signal } = this.#closing;
    const full = this.#connections.size >= maxSessions;
    try {
      if (signal.aborted) return;
      const next = await this.#runSession(client, {
        refusal: full ? FULL : undefined,
      });
      if (!next) return;
      const { required: _, ...keys } = tls!;
      const { timeout } = this.#config;
      // A client that fails its handshake is no fault of the server's.
      await client.starttls({ ...keys, server: true, timeout, signal }).catch(
        ignore,
      );
      if (!client.closed && !signal.aborted) {
        await this.#runSession(client, next);
      }
    } finally {
      client.close();
    }
  }

  /** If the session ended so that TLS can begin, gives what the next one inherits. */
  async #runSession(client: Client, setup: Setup): Promise<Setup | undefined> {
    const { tls, sasl, onSession } = this.#options;
    const { timeout, onError } = this.#config;
    const secure = client.tls !== undefined;
    const lacksTls = tls?.required === true && !secure;
    const mustAuthenticate = sasl !== undefined && sasl.required !== false;

    const admit = async (): Promise<void> => {
      if (lacksTls || session.closed) return;
      cancelDeadline();
      try {
        await onSession?.(session);
      } catch (error) {
        // TLS ends a session under its calls, and the connection goes on.
        if (session.closed || session.detached) return;
        onError(error);
        session.abort();
      }
    };

    const offers = new Map<string, Offer>();
    for (const [uri, offer] of this.#config.offers) {
      offers.set(uri, mustAuthenticate ? needsIdentity(offer) : offer);
    }
    if (sasl) {
      const onSuccess = mustAuthenticate ? admit : ignore;
      for (
        const [uri, offer] of offerSasl(sasl, this.#config, secure, onSuccess)
      ) {
        offers.set(uri, offer);
      }
    }
    if (lacksTls) {
      for (const uri of offers.keys()) {
        offers.set(uri, { unlisted: true, onStart: needsTls });
      }
    }
    if (tls && !secure) offers.set(TLS, offerTls(this.#config.settings));

    const session = new SocketSession(client, {
      il: "L",
      config: { ...this.#config, offers },
      ...setup,
      detachable: offers.has(TLS),
    });
    const cancelDeadline = timeout === Infinity
      ? ignore
      : after(timeout, () => session.fail(timedOut(timeout)));
    if (!mustAuthenticate) session.greeted().then(admit, ignore);
    this.#sessions.add(session);
    await session.finished;
    cancelDeadline();
    const next = session.detached
      ? { servedAs: session.servername }
      : undefined;
    await session.lingering;
    this.#sessions.delete(session);
    return next;
  }
}
