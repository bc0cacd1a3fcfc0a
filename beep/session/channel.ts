import type { Bytes } from "../../internal/bytes.ts";
import { checkSurplus } from "../../internal/check.ts";
import { ignore } from "../../internal/error.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import { abortedBy, timedOut } from "../../socket/model/_fail.ts";
import { show } from "../../socket/model/_target.ts";
import { SocketError } from "../../socket/model/error.ts";
import { checkWait } from "../../socket/waiting/call_queue.ts";
import { isFailure } from "../kernel/_elements.ts";
import type { IncomingFrame } from "../kernel/_multiplexer.ts";
import { ecodes } from "../kernel/ecodes.ts";
import type { Profile, Reason } from "../kernel/types.ts";
import type {
  Channel,
  CloseOptions,
  Content,
  Message,
  Session,
  StreamedMessage,
} from "../types.ts";
import { type Entity, toEntity } from "./content.ts";
import {
  checkClose,
  closedError,
  closeFailure,
  failure,
  refusal,
} from "./errors.ts";
import type { Exchange, ReplyStyle } from "./exchange.ts";
import { countdown } from "./pending_calls.ts";
import { ReadAhead } from "./read_ahead.ts";
import { Requester } from "./requester.ts";
import { Responder } from "./responder.ts";
import type { ChannelState } from "./state.ts";

const ITERATION_ENDED = new SocketError("aborted", "the iteration has ended");

function release({ body }: Entity, why: unknown): void {
  if (!(body instanceof Uint8Array)) body.cancel(why).catch(ignore);
}

export class SessionChannel implements Channel {
  readonly number: number;
  readonly uri: string;
  readonly content: Bytes | undefined;
  readonly #session: Session;
  readonly #state: ChannelState;
  readonly #requester: Requester;
  readonly #responder: Responder;
  readonly #readAhead: ReadAhead;
  readonly #closeCalls = new Set<object>();
  #closing = false;
  /** The reason of the peer's close, once that is agreed. */
  #peerReason: Reason | undefined;
  /** The failure that lost replies, until a `close` has reported that. */
  #unreportedLoss: Error | undefined;
  #abort: AbortController | undefined;

  constructor(
    session: Session,
    state: ChannelState,
    { uri, content }: Profile,
  ) {
    this.number = state.channel.number;
    this.uri = uri;
    this.content = content;
    this.#session = session;
    this.#state = state;
    this.#requester = new Requester(state);
    this.#readAhead = new ReadAhead(state, () => this.#requester.busy);
    this.#responder = new Responder(
      state,
      this,
      this.#readAhead,
      state.shared.config.offers.get(uri),
    );
  }

  get session(): Session {
    return this.#session;
  }

  get closed(): boolean {
    return this.#state.error !== undefined;
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (this.closed) this.#abort.abort(this.#state.error);
    return this.#abort.signal;
  }

  async request(content: Content, options?: WaitOptions): Promise<Message> {
    const exchange = this.#begin(content, "request", options, arguments);
    try {
      if (!exchange.complete) await exchange.reply.wait(options);
      return exchange.take();
    } catch (error) {
      throw this.#abandon(exchange, error, options);
    }
  }

  async stream(
    content: Content,
    options?: WaitOptions,
  ): Promise<StreamedMessage> {
    const exchange = this.#begin(content, "stream", options, arguments);
    const { reply } = exchange;
    const left = countdown(options);
    try {
      await reply.begin(left);
      if (exchange.refused) {
        if (!exchange.complete) await reply.wait(left());
        exchange.take();
      }
      return reply.stream(
        left,
        (why) => this.#abandon(exchange, why, options) as Error,
      );
    } catch (error) {
      throw this.#abandon(exchange, error, options);
    }
  }

  async *answers(
    content: Content,
    options?: WaitOptions,
  ): AsyncGenerator<Message, void> {
    const exchange = this.#begin(content, "answers", options, arguments);
    const left = countdown(options);
    try {
      for (let answer; (answer = await exchange.next(left));) {
        yield answer;
        if (!exchange.answering) return;
        if (options?.signal?.aborted) throw abortedBy(options.signal);
      }
    } catch (error) {
      throw this.#abandon(exchange, error, options);
    } finally {
      this.#requester.abandon(exchange, ITERATION_ENDED);
    }
  }

  async close(options?: CloseOptions): Promise<void> {
    checkSurplus("close()", arguments, 1);
    const reason = checkClose(options);
    const key = {};
    try {
      if (this.#unreportedLoss) throw this.#unreportedLoss;
      if (this.closed) return;
      if (options?.signal?.aborted) throw abortedBy(options.signal);
      const { hasAbandonedExchange } = this;
      this.requestClose(reason);
      if (hasAbandonedExchange && options?.timeout === undefined) return;
      this.#closeCalls.add(key);
      await this.#state.calls.wait(key, options);
    } catch (error) {
      throw failure(`close ${this}`, error as Error);
    } finally {
      this.#closeCalls.delete(key);
      this.#unreportedLoss = undefined;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close().catch(ignore);
  }

  toString(): string {
    return `BEEP channel ${this.number} with ${show(this.#session.peer)}`;
  }

  // What follows is for the session.

  /** Whether an exchange is under way that someone waits for. */
  get busy(): boolean {
    return this.#requester.busy || this.replying;
  }

  /** Whether a reply of ours is being made, or waits to be sent. */
  get replying(): boolean {
    return this.#responder.working !== undefined ||
      this.#state.replies.parts > 0;
  }

  /** Whether a reply is due that nobody waits for, and that may never come. */
  get hasAbandonedExchange(): boolean {
    return this.#requester.hasAbandonedExchange;
  }

  /** Resolves once the peer's messages have had their replies. */
  async replied(): Promise<void> {
    await this.#responder.working;
    await this.#state.replies.drained();
  }

  /** Keeps messages back while the peer's start is being decided. */
  holdUntil(decided: Promise<void>): void {
    this.#requester.enqueue(() => decided);
  }

  receive(frame: IncomingFrame): void {
    if (frame.header.type === "msg") this.#responder.receive(frame);
    else this.#requester.receive(frame);
  }

  /** Refuses new calls, and runs `step` once the earlier ones have queued their messages. */
  async stopSending(step: () => void = ignore): Promise<void> {
    this.#closing = true;
    if (this.#requester.backlog) await this.#requester.backlog;
    const { channel, shared: { engine } } = this.#state;
    if (engine.ending) return;
    if (channel.open) step();
    engine.flush();
  }

  /** Asks the peer to close the channel. */
  async requestClose(
    reason: Reason = { ecode: ecodes.success },
  ): Promise<void> {
    const { channel, shared: { engine } } = this.#state;
    // A handler may need to ask back before it can reply.
    const handled = this.#responder.handled();
    if (handled) await handled;
    await this.stopSending(() => engine.manager.close(channel, reason));
  }

  /** The peer asks for a close, which may be its way to break off its answers. */
  noteClose(reason: Reason): void {
    if (isFailure(reason)) {
      this.#requester.cutShort(refusal(reason, "broken off"));
    }
  }

  /** Gets ready to agree to the peer's close. */
  release(reason: Reason): Promise<void> {
    this.#peerReason = reason;
    return this.stopSending();
  }

  stayOpen(refusal: Error): void {
    this.#closing = false;
    for (const key of this.#closeCalls) this.#state.calls.wake(key, refusal);
  }

  /** Without an `error`, it has closed as agreed: by itself, or for the session's `reason`. */
  end(error?: Error, reason?: Reason, lostReplies = false): void {
    const why = error ??
      closedError("channel", closeFailure(this.#peerReason ?? reason));
    if (lostReplies) this.#unreportedLoss = error;
    for (const key of this.#closeCalls) this.#state.calls.wake(key, error);
    this.#state.end(why);
    this.#requester.end(why);
    this.#responder.end(why);
    this.#abort?.abort(why);
  }

  #begin(
    content: Content,
    style: ReplyStyle,
    options: WaitOptions | undefined,
    given: IArguments,
  ): Exchange {
    const entity = toEntity(content);
    try {
      if (given.length > 2) checkSurplus(`${style}()`, given, 2);
      checkWait(options);
    } catch (error) {
      release(entity, error);
      throw error;
    }
    let why = options?.signal?.aborted
      ? abortedBy(options.signal)
      : this.#state.error;
    if (this.#closing) {
      why ??= new SocketError("closed", "the channel is closing");
    }
    if (!why) {
      const exchange = this.#requester.begin(entity, style);
      this.#readAhead.advance();
      return exchange;
    }
    release(entity, why);
    throw failure(`send on ${this}`, why);
  }

  /** Gives what the caller gets: the error of its own source, if that failed. */
  #abandon(exchange: Exchange, error: unknown, options?: WaitOptions): unknown {
    // The last wait had only what was left of the call's timeout.
    const late = options?.timeout && error !== this.#state.error &&
      error instanceof SocketError && error.code === "timeout";
    const why = late ? timedOut(options.timeout!) : error as Error;
    this.#requester.abandon(exchange, why);
    if (exchange.sourceError) return exchange.sourceError.error;
    return failure(`get a reply on ${this}`, why);
  }
}
