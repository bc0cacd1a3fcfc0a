import type { IncomingFrame } from "../kernel/_multiplexer.ts";
import { Queue } from "../kernel/_queue.ts";
import { BeepError } from "../kernel/error.ts";
import type { Message } from "../types.ts";
import { negativeReply, tooLarge } from "./errors.ts";
import { IncomingMessage } from "./incoming_message.ts";
import type { Countdown } from "./pending_calls.ts";
import type { ChannelState } from "./state.ts";

/** How the caller wants the reply. */
export type ReplyStyle = "request" | "stream" | "answers";

/** A message of ours, and its reply as it arrives. */
export class Exchange {
  /** The reply, if it is a single message. Its error is that of the exchange. */
  readonly reply: IncomingMessage;
  /** Whether the message has begun to be queued. */
  begun = false;
  /** What the source of the message's body threw. */
  sourceError: { error: unknown } | undefined;
  /** Whether the reply is negative. */
  refused = false;
  /** Whether the whole reply has arrived. */
  complete = false;
  /** The failure that the peer has reported in the middle of its answers. */
  cutShort: Error | undefined;
  readonly #state: ChannelState;
  readonly #style: ReplyStyle;
  #answers: Answers | undefined;

  constructor(state: ChannelState, style: ReplyStyle) {
    this.#state = state;
    this.#style = style;
    this.reply = new IncomingMessage(state);
    if (style !== "stream") this.reply.gather();
  }

  get answering(): boolean {
    return this.#answers !== undefined;
  }

  add(frame: IncomingFrame): void {
    const { type, more, size } = frame.header;
    const { reply } = this;
    this.complete = !more && type !== "ans";
    if (type === "rpy" || type === "err") {
      if (type === "err" && !this.refused) reply.gather();
      this.refused = type === "err";
      return reply.add(frame);
    }
    if (this.#style !== "answers" && !reply.error) {
      this.abandon(
        new BeepError("the reply is a series of answers, for answers()"),
      );
    }
    if (reply.error) return this.#state.release(size);
    const answers = this.#answers ??= new Answers(this.#state);
    if (type === "nul") this.#state.release(size);
    const error = type === "ans" && answers.add(frame);
    if (error) this.abandon(error);
    this.#state.calls.wake(reply);
  }

  /** The single reply, once it is complete. It throws a negative one. */
  take(): Message {
    const message = this.reply.take();
    if (!this.refused) return message;
    throw negativeReply(message, this.#state.config.settings.maxDepth);
  }

  /** The next answer, or nothing after the last. A single reply counts as one. */
  async next(left: Countdown): Promise<Message | undefined> {
    for (;;) {
      const answer = this.#answers?.shift();
      if (answer) return answer;
      if (this.cutShort && this.complete) throw this.cutShort;
      if (this.complete && !this.reply.error) {
        return this.#answers ? undefined : this.take();
      }
      await this.reply.wait(left());
    }
  }

  /** Drops the rest of the reply. BEEP has no way to cancel a message. */
  abandon(why: Error): void {
    this.reply.discard(why);
    this.#answers?.discard(why);
  }
}

/**
 * The answers to a message. They may be interleaved, so all are gathered at
 * once; the window closes only while one that is complete waits for the reader.
 */
class Answers {
  readonly #state: ChannelState;
  readonly #open = new Map<number, IncomingMessage>();
  readonly #ready = new Queue<{ answer: Message; empty: boolean }>();
  /** The bytes whose room in the window hasn't been given back. */
  #held = 0;
  #empties = 0;

  constructor(state: ChannelState) {
    this.#state = state;
  }

  /** Gives the error that ends the exchange, if there is one. */
  add(frame: IncomingFrame): Error | undefined {
    const { ansno, more, size } = frame.header;
    let incoming = this.#open.get(ansno!);
    if (!incoming) {
      incoming = new IncomingMessage(this.#state, (size) => this.#held += size);
      incoming.gather();
      this.#open.set(ansno!, incoming);
    }
    incoming.add(frame);
    if (incoming.error) return incoming.error;
    if (!this.#ready.first) this.#releaseWindow();
    if (more) return undefined;
    this.#open.delete(ansno!);
    this.#ready.push({ answer: incoming.take(), empty: size === 0 });
    // Empty frames take no room in the window, so they need a limit of their own.
    const { maxPending: limit } = this.#state.config.settings;
    if (size > 0 || ++this.#empties <= limit) return undefined;
    return tooLarge("empty answers that wait to be read", "maxPending", limit);
  }

  shift(): Message | undefined {
    const next = this.#ready.shift();
    if (next?.empty) this.#empties--;
    if (!this.#ready.first) this.#releaseWindow();
    return next?.answer;
  }

  /** Drops the unfinished answers. Those that are complete can still be read. */
  discard(why: Error): void {
    for (const incoming of this.#open.values()) incoming.discard(why);
    this.#open.clear();
    this.#releaseWindow();
  }

  #releaseWindow(): void {
    const held = this.#held;
    this.#held = 0;
    this.#state.release(held);
  }
}
