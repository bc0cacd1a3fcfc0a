import { ignore } from "../../internal/error.ts";
import type { Source } from "../../ltn12/types.ts";
import { SocketError } from "../../socket/model/error.ts";
import type { IncomingFrame } from "../kernel/_multiplexer.ts";
import { Queue } from "../kernel/_queue.ts";
import { BeepError } from "../kernel/error.ts";
import type { Entity } from "./content.ts";
import { Exchange, type ReplyStyle } from "./exchange.ts";
import type { ChannelState } from "./state.ts";

/** The half of a channel that sends messages and takes their replies. */
export class Requester {
  /** Resolves when every message so far has been queued, if some haven't. */
  backlog: Promise<void> | undefined;
  readonly #state: ChannelState;
  /** The exchanges whose message has begun and whose reply isn't complete. */
  readonly #sent = new Queue<Exchange>();
  /** The unfinished exchanges that a caller waits for, and those that it has given up. */
  readonly #awaited = new Set<Exchange>();
  readonly #abandoned = new Set<Exchange>();
  /** The exchange whose body is being read from a source. */
  #streaming: Exchange | undefined;

  constructor(state: ChannelState) {
    this.#state = state;
  }

  /** Whether a caller waits for a reply. */
  get busy(): boolean {
    return this.#awaited.size > 0 || this.backlog !== undefined;
  }

  /** Whether a reply is due that nobody waits for, and that may never come. */
  get hasAbandoned(): boolean {
    return this.#abandoned.size > 0;
  }

  begin({ head, body }: Entity, style: ReplyStyle): Exchange {
    const exchange = new Exchange(this.#state, style);
    this.#awaited.add(exchange);
    if (!(body instanceof Uint8Array)) {
      this.enqueue(() => this.#stream(exchange, head, body));
    } else if (this.backlog) {
      this.enqueue(() => this.#send(exchange, [head, body], false));
    } else {
      this.#send(exchange, [head, body], false);
    }
    return exchange;
  }

  /** Runs a step after the messages so far have been queued, and ahead of later ones. */
  enqueue(step: () => void | Promise<void>): void {
    const turn = Promise.resolve(this.backlog).then(step).then(() => {
      if (this.backlog === turn) this.backlog = undefined;
    });
    this.backlog = turn;
  }

  /** Is called when the caller stops waiting for an exchange. */
  abandon(exchange: Exchange, why: Error): void {
    exchange.abandon(why);
    if (this.#awaited.delete(exchange) && exchange.begun) {
      this.#abandoned.add(exchange);
    }
    if (this.#streaming === exchange && !exchange.complete) {
      this.#state.messages.stop(why);
    }
  }

  receive(frame: IncomingFrame): void {
    const exchange = this.#sent.first!;
    exchange.add(frame);
    if (this.#awaited.has(exchange)) this.#state.progress();
    if (exchange.refused && this.#streaming === exchange) {
      const why = new BeepError("BEEP: the peer refused the message");
      this.#state.messages.stop(why);
    }
    if (!exchange.complete) return;
    this.#sent.shift();
    this.#awaited.delete(exchange);
    this.#abandoned.delete(exchange);
  }

  /** Makes the answers under way end in `error`, as the peer closes the channel for a failure. */
  cutShort(error: Error): void {
    const exchange = this.#sent.first;
    if (exchange?.answering) exchange.cutShort = error;
  }

  end(error: Error): void {
    for (const exchange of this.#awaited) this.abandon(exchange, error);
  }

  #send(exchange: Exchange, chunks: Uint8Array[], more: boolean): void {
    const first = !exchange.begun;
    if (first) {
      if (this.#state.closing) {
        const why = new SocketError("closed", "the channel is closing");
        this.abandon(exchange, why);
      }
      if (exchange.reply.error) return;
      exchange.begun = true;
      this.#sent.push(exchange);
    }
    this.#state.messages.send("msg", 0, chunks, more);
    // The responder must not wait for room while a message of ours is queued.
    if (first) this.#state.replies.wake();
  }

  async #stream(
    exchange: Exchange,
    head: Uint8Array,
    body: Source,
  ): Promise<void> {
    const { messages, shared } = this.#state;
    const { reply } = exchange;
    if (reply.error) return void body.cancel(reply.error).catch(ignore);
    this.#streaming = exchange;
    try {
      const send = this.#send.bind(this, exchange);
      if (await messages.sendSource(head, body, send)) return;
    } catch (error) {
      exchange.sourceError = { error };
      this.abandon(exchange, new SocketError("aborted", "the source failed"));
    } finally {
      this.#streaming = undefined;
    }
    if (!exchange.begun || this.#state.error) return;
    if (exchange.refused) return messages.send("msg", 0, [], false);
    // Ending the message here would make the peer take a part of it for the whole.
    const cause = exchange.sourceError?.error ?? reply.error;
    shared.drop("a message was broken off", cause);
  }
}
