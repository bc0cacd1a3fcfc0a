import { ignore } from "../../internal/error.ts";
import type { Source } from "../../ltn12/types.ts";
import { SocketError } from "../../socket/model/error.ts";
import type { Incoming } from "../kernel/_multiplexer.ts";
import { Queue } from "../kernel/_queue.ts";
import { BeepError } from "../kernel/error.ts";
import type { Entity } from "./_content.ts";
import { Exchange, type Style } from "./_exchange.ts";
import type { Line } from "./_line.ts";

/** The half of a channel that sends messages and takes their replies. */
export class Requester {
  /** Resolves when every message so far has been queued, if some haven't. */
  backlog: Promise<void> | undefined;
  readonly #line: Line;
  /** The exchanges whose message has begun and whose reply isn't complete. */
  readonly #sent = new Queue<Exchange>();
  readonly #wanted = new Set<Exchange>();
  readonly #unwanted = new Set<Exchange>();
  /** The exchange whose body is being read from a source. */
  #pouring: Exchange | undefined;

  constructor(line: Line) {
    this.#line = line;
  }

  /** Whether a caller waits for a reply. */
  get busy(): boolean {
    return this.#wanted.size > 0 || this.backlog !== undefined;
  }

  /** Whether a reply is due that nobody waits for, and that may never come. */
  get stuck(): boolean {
    return this.#unwanted.size > 0;
  }

  begin({ head, body }: Entity, style: Style): Exchange {
    const exchange = new Exchange(this.#line, style);
    this.#wanted.add(exchange);
    if (!(body instanceof Uint8Array)) {
      this.enqueue(() => this.#pour(exchange, head, body));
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

  /** The caller has stopped waiting. */
  abandon(exchange: Exchange, why: Error): void {
    exchange.abandon(why);
    if (this.#wanted.delete(exchange) && exchange.begun) {
      this.#unwanted.add(exchange);
    }
    if (this.#pouring === exchange && !exchange.complete) {
      this.#line.messages.stop(why);
    }
  }

  receive(frame: Incoming): void {
    const exchange = this.#sent.first!;
    exchange.add(frame);
    if (this.#wanted.has(exchange)) this.#line.progress();
    if (exchange.refused && this.#pouring === exchange) {
      this.#line.messages.stop(
        new BeepError("BEEP: the peer refused the message"),
      );
    }
    if (!exchange.complete) return;
    this.#sent.shift();
    this.#wanted.delete(exchange);
    this.#unwanted.delete(exchange);
  }

  /** The peer closes the channel for a failure, which ends the answers under way. */
  cutShort(error: Error): void {
    const exchange = this.#sent.first;
    if (exchange?.answering) exchange.cutShort = error;
  }

  end(error: Error): void {
    for (const exchange of this.#wanted) this.abandon(exchange, error);
  }

  #send(exchange: Exchange, chunks: Uint8Array[], more: boolean): void {
    const first = !exchange.begun;
    if (first) {
      if (this.#line.closing) {
        this.abandon(
          exchange,
          new SocketError("closed", "the channel is closing"),
        );
      }
      if (exchange.reply.error) return;
      exchange.begun = true;
      this.#sent.push(exchange);
    }
    this.#line.messages.send("msg", 0, chunks, more);
    if (first) this.#line.replies.wake();
  }

  async #pour(
    exchange: Exchange,
    head: Uint8Array,
    body: Source,
  ): Promise<void> {
    const { messages, shared } = this.#line;
    const { reply } = exchange;
    if (reply.error) return void body.cancel(reply.error).catch(ignore);
    this.#pouring = exchange;
    try {
      if (
        await messages.pour(
          head,
          body,
          (chunks, more) => this.#send(exchange, chunks, more),
        )
      ) {
        return;
      }
    } catch (error) {
      exchange.sourceError = { error };
      this.abandon(exchange, new SocketError("aborted", "the source failed"));
    } finally {
      this.#pouring = undefined;
    }
    if (!exchange.begun || this.#line.error) return;
    if (exchange.refused) return messages.send("msg", 0, [], false);
    // To end the message would pass a part of it off as the whole.
    shared.drop(
      "a message was broken off",
      exchange.sourceError?.error ?? reply.error,
    );
  }
}
