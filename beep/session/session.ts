import { checkNoOptions, checkSurplus } from "../../internal/check.ts";
import { deferred } from "../../internal/deferred.ts";
import { ignore, type MoonsockError } from "../../internal/error.ts";
import { after } from "../../internal/timer.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import type { SaslIdentity } from "../../protocols/sasl/server.ts";
import type { Address, Client, TlsInfo } from "../../socket/mod.ts";
import { abortedBy } from "../../socket/model/_fail.ts";
import { show } from "../../socket/model/_target.ts";
import { SocketError } from "../../socket/model/error.ts";
import { checkWait } from "../../socket/waiting/call_queue.ts";
import { withDeadline } from "../../socket/waiting/deadline.ts";
import type { Channel as KernelChannel } from "../kernel/_channel.ts";
import { type Ending, Engine, type EngineEvent } from "../kernel/_engine.ts";
import type { Request } from "../kernel/_manager.ts";
import { toProfiles } from "../kernel/_start_request.ts";
import { BeepError } from "../kernel/error.ts";
import type {
  Greeting,
  Profile,
  Reason,
  StartRequest,
} from "../kernel/types.ts";
import type { Channel, CloseOptions, Session } from "../types.ts";
import { SessionChannel } from "./channel.ts";
import type { Config } from "./config.ts";
import {
  ABORTED,
  checkClose,
  closedError,
  closeFailure,
  failure,
  GIVEN_UP,
  reasonFor,
  refusal,
} from "./errors.ts";
import { countdown, PendingCalls } from "./pending_calls.ts";
import { ChannelState, type SessionState } from "./state.ts";
import { linger, Transport } from "./transport.ts";

export interface SessionSetup {
  il: "I" | "L";
  config: Config;
  /** The name to ask for, until a start has succeeded. */
  servername?: string;
  /** The name that the peer asked for before TLS. */
  servedAs?: string;
  /** Sent instead of the greeting. */
  refusal?: Reason;
  /** Whether the session may hand its connection over to TLS. */
  detachable?: boolean;
}

/** The seconds between looks at a closing session. Two with no reason to wait drop it. */
const IDLE_CHECK_INTERVAL = 1;

export class SocketSession implements Session {
  readonly peer: Address;
  readonly tls: TlsInfo | undefined;
  identity: SaslIdentity | undefined;
  /** Whether it has ended so that TLS can begin, which leaves the connection open. */
  detached = false;
  /** After its end: resolves when the peer has read the rest, if it was behind. */
  lingering: Promise<void> | undefined;
  readonly #client: Client;
  readonly #engine: Engine;
  readonly #transport: Transport;
  readonly #shared: SessionState;
  readonly #calls: PendingCalls;
  readonly #channels = new Map<
    KernelChannel,
    { state: ChannelState; channel: SessionChannel }
  >();
  /** The starts that a caller waits for. */
  readonly #starts = new Set<KernelChannel>();
  /** The peer's requests that are being decided, in the order of their arrival. */
  readonly #undecided = new Map<Request, Promise<void>>();
  /** The calls that wait for the close. Each says whether it waits through silence. */
  readonly #closeCalls = new Set<() => boolean>();
  readonly #finished = deferred<Error | undefined>();
  #servername: string | undefined;
  #error: Error | undefined;
  /** The failure that lost replies, until a `close` has reported that. */
  #unreportedLoss: Error | undefined;
  /** The reason of the peer's close, once that is agreed. */
  #peerReason: Reason | undefined;
  #closing = false;
  #progressed = false;
  #cancelIdleCheck = ignore;

  constructor(client: Client, setup: SessionSetup) {
    const { il, config, refusal } = setup;
    this.peer = client.getpeername();
    this.tls = client.tls;
    this.#client = client;
    this.#servername = setup.servername;
    this.#calls = new PendingCalls(config.timeout);
    const engine = this.#engine = new Engine({
      il,
      settings: config.settings,
      profiles: [...config.offers].flatMap(([uri, offer]) =>
        offer.unlisted ? [] : [uri]
      ),
      refusal,
      reuseOutput: true,
      listener: (event) => this.#onEvent(event),
      onProgress: (channel) => this.#channels.get(channel)?.state.progress(),
    });
    if (setup.servedAs !== undefined) {
      engine.manager.fixServername(setup.servedAs);
    }
    this.#shared = {
      engine,
      config,
      buffered: 0,
      readAhead: 0,
      overLimit: new Set(),
      progress: () => this.#progress(),
      drop: (why, cause) =>
        this.fail(new SocketError("aborted", why, { cause })),
    };
    this.#transport = new Transport(client, engine, setup.detachable ?? false);
  }

  get greeting(): Greeting {
    return this.#engine.manager.greeting!;
  }

  get servername(): string | undefined {
    const { named, servername } = this.#engine.manager;
    return named ? servername : this.#proposedNames()[0];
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
    checkSurplus("start()", arguments, 2);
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
      return await this.#calls.wait<Channel>(starting, options);
    } catch (error) {
      this.#starts.delete(starting!);
      throw failure(
        `start ${offered[0]!.uri} with ${show(this.peer)}`,
        error as Error,
      );
    }
  }

  async close(options?: CloseOptions): Promise<void> {
    checkSurplus("close()", arguments, 1);
    return await this.#close(
      options,
      () =>
        !this.#openChannels.some(({ hasAbandonedExchange }) =>
          hasAbandonedExchange
        ),
    );
  }

  abort(): void {
    checkNoOptions("abort()", arguments);
    this.fail(ABORTED);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }

  toString(): string {
    return `the BEEP session with ${show(this.peer)}`;
  }

  // What follows is for the code that sets a session up.

  /** Resolves when the peer has greeted. */
  async greeted(): Promise<void> {
    if (!this.greeting) await this.#calls.wait(this, undefined);
  }

  /** Resolves once all that the peer asked before has had its reply, but on one channel. */
  async replied(except: Channel): Promise<void> {
    const channels = this.#openChannels;
    for (const [{ chno }, decided] of [...this.#undecided]) {
      if (chno === except.number) break;
      await decided;
    }
    for (const channel of channels) {
      if (channel !== except) await channel.replied();
    }
  }

  /** Between the peer's `<ready />` and the reply to it, only earlier replies may leave. */
  setRepliesOnly(repliesOnly: boolean): void {
    this.#engine.mux.setRepliesOnly(repliesOnly);
    this.#engine.flush();
  }

  /** Closes it, or else drops it, and leaves the outcome to `finished`. */
  async dispose(options?: CloseOptions): Promise<void> {
    await this.#close(options, () => false).catch((error) => this.fail(error));
  }

  /** Ends the session after the output so far, and leaves the connection to TLS. */
  detach(): void {
    this.detached = true;
    this.#engine.end({ status: "closed" });
    this.#transport.detach();
  }

  fail(error: MoonsockError): void {
    if (this.lingering) this.#client.close();
    this.detached = false;
    this.#engine.fail(error);
    this.#engine.flush();
  }

  async #close(
    options: CloseOptions | undefined,
    patient: () => boolean,
  ): Promise<void> {
    const reason = checkClose(options);
    const left = countdown(options);
    const closer = (): boolean => options?.timeout !== undefined || patient();
    this.#closeCalls.add(closer);
    try {
      if (this.#unreportedLoss) throw this.#unreportedLoss;
      if (!this.closed) {
        const closed = this.#calls.wait(closer, options);
        this.#requestClose(reason);
        await closed;
      }
      const { lingering } = this;
      if (lingering) {
        await withDeadline("wait for the peer", left() ?? {}, () => lingering);
      }
    } catch (error) {
      if (error instanceof SocketError) this.fail(error);
      throw failure(`close ${this}`, error as Error);
    } finally {
      this.#closeCalls.delete(closer);
      this.#unreportedLoss = undefined;
    }
  }

  async #requestClose(reason: Reason): Promise<void> {
    if (this.#closing) return;
    this.#closing = true;
    const engine = this.#engine;
    if (!this.greeting) return this.abort();
    this.#dropWhenIdle(0);
    await Promise.all(
      this.#openChannels.map((channel) => channel.requestClose(reason)),
    );
    if (!engine.ending) engine.manager.close(engine.mux.zero, reason);
    engine.flush();
  }

  /** Spares a caller the session's whole timeout where a drop loses nothing. */
  #dropWhenIdle(idle: number): void {
    if (idle === 2) return this.fail(GIVEN_UP);
    this.#progressed = false;
    this.#cancelIdleCheck = after(IDLE_CHECK_INTERVAL, () => {
      const waits = this.#progressed || this.#starts.size > 0 ||
        this.#openChannels.some(({ busy }) => busy) ||
        this.#engine.mux.peerIsBehind ||
        [...this.#closeCalls].some((patient) => patient());
      this.#dropWhenIdle(waits ? 0 : idle + 1);
    });
  }

  get #openChannels(): SessionChannel[] {
    return [...this.#channels.values()].map(({ channel }) => channel);
  }

  #progress(): void {
    this.#progressed = true;
    this.#calls.progress();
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
        return this.#transport.wake();
      case "connected":
        return this.#calls.wake(this);
      case "request":
        return void this.#onRequest(event.request);
      case "started":
        return this.#onStarted(event.channel, event.profile);
      case "startRefused":
        this.#starts.delete(event.channel);
        return this.#calls.wake(event.channel, refusal(event.reason));
      case "closeRefused":
        if (channel) return channel.stayOpen(refusal(event.reason));
        return this.#stayOpen(refusal(event.reason));
      case "closed":
        this.#progress();
        this.#channels.delete(event.channel);
        return channel?.end();
      case "ended":
        return this.#onEnded(event.ending);
    }
  }

  #stayOpen(refusal: Error): void {
    this.#closing = false;
    this.#cancelIdleCheck();
    for (const key of this.#closeCalls) this.#calls.wake(key, refusal);
  }

  #add(kernelChannel: KernelChannel, profile: Profile): SessionChannel {
    const state = new ChannelState(this.#shared, kernelChannel);
    const channel = new SessionChannel(this, state, profile);
    this.#channels.set(kernelChannel, { state, channel });
    return channel;
  }

  #onStarted(started: KernelChannel, profile: Profile): void {
    this.#servername = undefined;
    const channel = this.#add(started, profile);
    this.#progress();
    if (this.#starts.delete(started)) {
      this.#calls.wake(started, undefined, channel);
    } else channel.requestClose();
  }

  /** The server names of the starts that are being decided. */
  #proposedNames(): (string | undefined)[] {
    return [...this.#undecided.keys()].flatMap((request) =>
      request.kind === "start" ? [request.servername] : []
    );
  }

  async #onRequest(request: Request): Promise<void> {
    const engine = this.#engine;
    // A start is decided under one name, so it waits for those that may set another.
    const earlier = request.kind === "start" && !engine.manager.named &&
      this.#proposedNames().some((name) => name !== request.servername) &&
      Promise.all(this.#undecided.values());
    const decided = deferred();
    this.#undecided.set(request, decided.promise);
    try {
      if (earlier) await earlier;
      if (engine.ending) return;
      if (request.kind === "close") await this.#onClose(request);
      else await this.#onStart(request, decided.promise);
    } finally {
      this.#undecided.delete(request);
      decided.resolve();
      engine.flush();
    }
  }

  async #onStart(
    request: Request & { kind: "start" },
    decided: Promise<void>,
  ): Promise<void> {
    const { engine, config: { offers } } = this.#shared;
    const profile = request.profiles.find(({ uri }) => offers.has(uri));
    const channel = profile && this.#add(request.channel, profile);
    channel?.holdUntil(decided);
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
      this.#refuse(request, error);
      if (this.#channels.delete(request.channel)) channel?.end();
    }
  }

  async #onClose(request: Request & { kind: "close" }): Promise<void> {
    const { engine, config } = this.#shared;
    const { ecode: code, emsg: text, elang: lang } = request.reason;
    const own = this.#channels.get(request.channel)?.channel;
    const ofSession = request.chno === 0;
    own?.noteClose(request.reason);
    try {
      for (const channel of ofSession ? this.#openChannels : own ? [own] : []) {
        const onClose = config.offers.get(channel.uri)?.onClose;
        if (onClose) await onClose(channel, { code, text, lang });
      }
      if (ofSession && config.onClose) {
        await config.onClose(this, { code, text, lang });
      }
    } catch (error) {
      return this.#refuse(request, error);
    }
    if (ofSession) {
      this.#closing = true;
      this.#peerReason = request.reason;
      await Promise.all(
        this.#openChannels.map((channel) => channel.stopSending()),
      );
    } else await own?.release(request.reason);
    if (!engine.ending) engine.manager.acceptClose(request);
  }

  #refuse(request: Request, error: unknown): void {
    const { engine, config } = this.#shared;
    if (!(error instanceof BeepError)) config.onError(error);
    if (!engine.ending) engine.manager.reject(request, reasonFor(error));
  }

  #onEnded(ending: Ending): void {
    const error = ending.status === "failed"
      ? ending.error
      : ending.status === "refused"
      ? refusal(ending.reason)
      : undefined;
    const reported = closeFailure(this.#peerReason);
    this.#error = error ?? closedError("session", reported);
    // Lost requests are reported by their own calls, and lost replies by a close.
    const lostReplies = error !== ABORTED &&
      (this.#engine.mux.peerIsBehind ||
        this.#openChannels.some(({ replying }) => replying));
    if (lostReplies) this.#unreportedLoss = error;
    this.#cancelIdleCheck();
    if (!this.detached) this.#disconnect();
    for (const key of this.#closeCalls) {
      this.#calls.wake(key, error === GIVEN_UP ? undefined : error);
    }
    this.#calls.close(this.#error);
    for (const channel of this.#openChannels) {
      channel.end(error, this.#peerReason, lostReplies);
    }
    this.#channels.clear();
    this.#finished.resolve(reported ?? error);
  }

  #disconnect(): void {
    if (!this.#engine.mustLinger) return this.#client.close();
    this.lingering = linger(this.#client, this.#shared.config.timeout)
      .then(() => this.lingering = undefined);
  }
}
