import { deferred } from "../../internal/deferred.ts";
import { ignore } from "../../internal/error.ts";
import { after } from "../../internal/timer.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import type { SaslIdentity } from "../../protocols/sasl/server.ts";
import { checkWait } from "../../socket/_call_queue.ts";
import { abortedBy } from "../../socket/_fail.ts";
import { show } from "../../socket/_target.ts";
import { SocketError } from "../../socket/error.ts";
import type { Address, Client, TlsInfo } from "../../socket/mod.ts";
import type { Channel as KernelChannel } from "../kernel/_channel.ts";
import { type Ending, Engine, type EngineEvent } from "../kernel/_engine.ts";
import type { Request } from "../kernel/_manager.ts";
import { toProfiles } from "../kernel/_start_request.ts";
import { ecodes } from "../kernel/ecodes.ts";
import { BeepError } from "../kernel/error.ts";
import type {
  Greeting,
  Profile,
  Reason,
  StartRequest,
} from "../kernel/types.ts";
import type { Channel, Session } from "../types.ts";
import { SessionChannel } from "./_channel.ts";
import type { Config } from "./_config.ts";
import { failure, reasonFor, refusal } from "./_errors.ts";
import { Line, type Shared } from "./_line.ts";
import { Link } from "./_link.ts";
import { Waits } from "./_waits.ts";

export interface SessionSetup {
  il: "I" | "L";
  config: Config;
  /** The name to ask for, until a start has succeeded. */
  servername?: string;
  /** Sent instead of the greeting. */
  refusal?: Reason;
  /** Whether the session may hand its connection over to TLS. */
  detachable?: boolean;
}

/** The seconds between two looks at a closing session. If it is idle at both, it is dropped. */
const GRACE = 1;

export class SocketSession implements Session {
  readonly peer: Address;
  readonly tls: TlsInfo | undefined;
  identity: SaslIdentity | undefined;
  /** Whether it has ended so that TLS can begin, which leaves the connection open. */
  detached = false;
  readonly #client: Client;
  readonly #engine: Engine;
  readonly #link: Link;
  readonly #shared: Shared;
  readonly #waits: Waits;
  readonly #channels = new Map<
    KernelChannel,
    { line: Line; channel: SessionChannel }
  >();
  /** The starts that a caller waits for. */
  readonly #starts = new Set<KernelChannel>();
  readonly #closers = new Set<object>();
  readonly #finished = deferred<Error | undefined>();
  #servername: string | undefined;
  #error: Error | undefined;
  #closing = false;
  #cancelGrace = ignore;

  constructor(client: Client, setup: SessionSetup) {
    const { il, config, refusal } = setup;
    this.peer = client.getpeername();
    this.tls = client.tls;
    this.#client = client;
    this.#servername = setup.servername;
    this.#waits = new Waits(config.timeout);
    const engine = this.#engine = new Engine({
      il,
      settings: config.settings,
      profiles: [...config.offers].flatMap(([uri, offer]) =>
        offer.unlisted ? [] : [uri]
      ),
      refusal,
      reuseOutput: true,
      listener: (event) => this.#onEvent(event),
      onSent: (channel) => this.#channels.get(channel)?.line.progress(),
    });
    this.#shared = {
      engine,
      config,
      buffered: 0,
      progress: () => this.#waits.progress(),
      drop: (why, cause) =>
        this.fail(new SocketError("aborted", why, { cause })),
    };
    this.#link = new Link(client, engine, setup.detachable ?? false);
  }

  get greeting(): Greeting {
    return this.#engine.manager.greeting!;
  }

  get servername(): string | undefined {
    return this.#engine.manager.servername;
  }

  get closed(): boolean {
    return this.#error !== undefined;
  }

  get finished(): Promise<Error | undefined> {
    return this.#finished.promise;
  }

  async start(
    profiles: StartRequest["profiles"],
    options?: WaitOptions,
  ): Promise<Channel> {
    checkWait(options);
    const offered = toProfiles(profiles);
    let starting;
    try {
      if (options?.signal?.aborted) throw abortedBy(options.signal);
      if (this.#closing || this.#engine.ending) {
        throw this.#error ??
          new SocketError("closed", "the session is closing");
      }
      starting = this.#engine.manager.start(offered, {
        servername: this.#servername,
      });
      this.#starts.add(starting);
      this.#engine.flush();
      return await this.#waits.wait<Channel>(starting, options);
    } catch (error) {
      this.#starts.delete(starting!);
      throw failure(
        `start ${offered[0]!.uri} with ${show(this.peer)}`,
        error as Error,
      );
    }
  }

  async close(options?: WaitOptions): Promise<void> {
    checkWait(options);
    if (this.closed) return;
    const key = {};
    this.#closers.add(key);
    try {
      const closed = this.#waits.wait(key, options);
      this.#leave();
      await closed;
    } catch (error) {
      if (error instanceof SocketError) this.fail(error);
      throw failure(`close ${this}`, error as Error);
    } finally {
      this.#closers.delete(key);
    }
  }

  abort(): void {
    this.fail(new SocketError("closed", "the session was aborted"));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close().catch(ignore);
    this.abort();
  }

  toString(): string {
    return `the BEEP session with ${show(this.peer)}`;
  }

  // What follows is for the code that sets a session up.

  /** Resolves when the peer has greeted. */
  async greeted(): Promise<void> {
    if (!this.greeting) await this.#waits.wait(this, undefined);
  }

  /** Resolves once the messages on every other channel have had their replies. */
  async replied(except: Channel): Promise<void> {
    for (const { channel } of [...this.#channels.values()]) {
      if (channel !== except) await channel.replied();
    }
  }

  /** Ends the session after the output so far, and leaves the connection to TLS. */
  detach(): void {
    this.detached = true;
    this.#engine.end({ status: "closed" });
    this.#link.detach();
  }

  fail(error: SocketError): void {
    this.detached = false;
    this.#engine.fail(error);
    this.#engine.flush();
  }

  async #leave(): Promise<void> {
    if (this.#closing) return;
    this.#closing = true;
    const engine = this.#engine;
    if (!this.greeting) return this.#giveUp();
    this.#watch(0);
    await Promise.all(
      [...this.#channels.values()].map(({ channel }) => channel.leave()),
    );
    if (!engine.ending) {
      engine.manager.close(engine.mux.zero, { ecode: ecodes.success });
    }
    engine.flush();
  }

  /** A reply that nobody waits for may never come, so it gets only a short grace. */
  #watch(idle: number): void {
    if (idle === 2) return this.#giveUp();
    this.#cancelGrace = after(GRACE, () => {
      const busy = this.#starts.size > 0 ||
        [...this.#channels.values()].some(({ channel }) => channel.busy);
      this.#watch(busy ? 0 : idle + 1);
    });
  }

  #giveUp(): void {
    this.#engine.end({ status: "closed" });
    this.abort();
  }

  #onEvent(event: EngineEvent): void {
    const channel = "channel" in event
      ? this.#channels.get(event.channel)?.channel
      : undefined;
    switch (event.type) {
      case "frame":
        return this.#channels.get(event.frame.channel)?.channel.receive(
          event.frame,
        );
      case "pullable":
        return this.#link.wake();
      case "connected":
        return this.#waits.wake(this);
      case "request":
        return void this.#onRequest(event.request);
      case "started":
        return this.#onStarted(event.channel, event.profile);
      case "startRefused":
        this.#starts.delete(event.channel);
        return this.#waits.wake(event.channel, refusal(event.reason));
      case "closeRefused":
        if (channel) return channel.stayOpen(refusal(event.reason));
        return this.#stayOpen(refusal(event.reason));
      case "closed":
        this.#waits.progress();
        this.#channels.delete(event.channel);
        return channel?.end();
      case "ended":
        return this.#onEnded(event.ending);
    }
  }

  #stayOpen(refusal: Error): void {
    this.#closing = false;
    this.#cancelGrace();
    for (const key of this.#closers) this.#waits.wake(key, refusal);
  }

  #add(kernelChannel: KernelChannel, profile: Profile): SessionChannel {
    const line = new Line(this.#shared, kernelChannel);
    const channel = new SessionChannel(this, line, profile);
    this.#channels.set(kernelChannel, { line, channel });
    return channel;
  }

  #onStarted(started: KernelChannel, profile: Profile): void {
    this.#servername = undefined;
    const channel = this.#add(started, profile);
    this.#waits.progress();
    if (this.#starts.delete(started)) {
      this.#waits.wake(started, undefined, channel);
    } else channel.leave();
  }

  async #onRequest(request: Request): Promise<void> {
    const engine = this.#engine;
    if (engine.ending) return;
    if (request.kind === "start") {
      await this.#onStart(request);
    } else if (request.chno > 0) {
      this.#channels.get(request.channel)?.channel.release(request);
    } else {
      this.#closing = true;
      await Promise.all(
        [...this.#channels.values()].map(({ channel }) => channel.seal()),
      );
      if (!engine.ending) engine.manager.acceptClose(request);
    }
    engine.flush();
  }

  async #onStart(request: Request & { kind: "start" }): Promise<void> {
    const { engine, config: { offers, onError } } = this.#shared;
    const profile = request.profiles.find(({ uri }) => offers.has(uri));
    const channel = profile && this.#add(request.channel, profile);
    const decided = deferred();
    channel?.holdUntil(decided.promise);
    try {
      if (!channel) throw new BeepError("no acceptable profile");
      if (this.#closing) throw new BeepError("the session is closing");
      const { uri } = channel;
      const { onStart, onSent } = offers.get(uri)!;
      const content = onStart && (await onStart(channel) ?? undefined);
      if (!engine.ending) {
        engine.manager.acceptStart(request, { uri, content }, onSent);
      }
    } catch (error) {
      if (!(error instanceof BeepError)) onError(error);
      if (engine.ending) return;
      engine.manager.reject(request, reasonFor(error));
      this.#channels.delete(request.channel);
      channel?.end();
    } finally {
      decided.resolve();
    }
  }

  #onEnded(ending: Ending): void {
    const error = ending.status === "failed"
      ? ending.error
      : ending.status === "refused"
      ? refusal(ending.reason)
      : undefined;
    this.#error = error ?? new SocketError("closed", "the session is closed");
    this.#cancelGrace();
    if (!this.detached) this.#client.close();
    for (const key of this.#closers) this.#waits.wake(key, error);
    this.#waits.close(this.#error);
    for (const { channel } of this.#channels.values()) channel.end(error);
    this.#channels.clear();
    this.#finished.resolve(error);
  }
}
