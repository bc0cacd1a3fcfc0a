import { EMPTY } from "../../internal/bytes.ts";
import { type Deferred, deferred } from "../../internal/deferred.ts";
import { isSource } from "../../protocols/common/streams.ts";
import { SocketError } from "../../socket/model/error.ts";
import { isFailure, writeError } from "../kernel/_elements.ts";
import type { IncomingFrame } from "../kernel/_multiplexer.ts";
import { Queue } from "../kernel/_queue.ts";
import { xmlPayload } from "../kernel/_xml.ts";
import { ecodes } from "../kernel/ecodes.ts";
import { BeepError } from "../kernel/error.ts";
import type { Channel, Content, Origin, Outcome } from "../types.ts";
import type { Offer } from "./config.ts";
import { toEntity, toHead } from "./content.ts";
import { reasonFor } from "./errors.ts";
import { IncomingMessage } from "./incoming_message.ts";
import type { ReadAhead } from "./read_ahead.ts";
import type { ChannelState } from "./state.ts";

/** A message of the peer's, and how far its reply has come. */
interface Job {
  readonly msgno: number;
  readonly incoming: IncomingMessage;
  /** `"part"` is an unfinished reply or answer, and `"answers"` only whole ones. */
  sent: "nothing" | "answers" | "part";
  handled?: Deferred<void>;
}

type Answers = Iterable<Content> | AsyncIterable<Content>;

const REPLIED = new SocketError("closed", "the message has had its reply");
const noOptions = (): undefined => undefined;

function isAnswers(outcome: Outcome): outcome is Answers {
  if (typeof outcome !== "object" || outcome === null) return false;
  if (outcome instanceof Uint8Array || isSource(outcome)) return false;
  return Symbol.asyncIterator in outcome || Symbol.iterator in outcome;
}

/** The half of a channel that gives the peer's messages to a handler, one at a time. */
export class Responder {
  /** Resolves when no message is left to handle, if some are. */
  working: Promise<void> | undefined;
  readonly #state: ChannelState;
  readonly #channel: Channel;
  readonly #readAhead: ReadAhead;
  readonly #offer: Offer;
  readonly #jobs = new Queue<Job>();
  #last: Job | undefined;
  #arriving: IncomingMessage | undefined;

  constructor(state: ChannelState, channel: Channel, readAhead: ReadAhead) {
    this.#state = state;
    this.#channel = channel;
    this.#readAhead = readAhead;
    this.#offer = state.config.offers.get(channel.uri) ?? {};
  }

  receive(frame: IncomingFrame): void {
    const { msgno, more, size } = frame.header;
    let incoming = this.#arriving;
    if (!incoming) {
      incoming = new IncomingMessage(this.#state, this.#readAhead.release);
      this.#jobs.push(this.#last = { msgno, incoming, sent: "nothing" });
    }
    this.#arriving = more ? incoming : undefined;
    this.#readAhead.hold(size);
    incoming.add(frame);
    this.#state.progress();
    if (!this.working) {
      this.#handleAll();
    } else if (!this.#offer.onStream) {
      // A message that is too large is dropped now, so that it doesn't fill the window until its turn.
      incoming.checkSize(this.#offer.maxBodySize);
    }
    this.#readAhead.advance();
  }

  /** Resolves when the messages so far have been handled, if some haven't. */
  handled(): Promise<void> | undefined {
    return this.#last && (this.#last.handled ??= deferred()).promise;
  }

  end(error: Error): void {
    for (let job; (job = this.#jobs.shift());) job.incoming.discard(error);
  }

  async #handleAll(): Promise<void> {
    const done = deferred();
    this.working = done.promise;
    for (let job; (job = this.#jobs.first);) {
      try {
        await this.#handle(job);
      } catch (error) {
        await this.#replyWithError(job, error);
      }
      job.incoming.discard(REPLIED);
      // Back-pressure, but not while a message of ours is queued. Our replies may be
      // stuck behind it, and the peer's behind one of its own: that would be a deadlock.
      const { replies, channel } = this.#state;
      for (let room; !channel.outbox.hasMessages && (room = replies.room());) {
        await room;
      }
      this.#jobs.shift();
      job.handled?.resolve();
    }
    this.#last = undefined;
    this.working = undefined;
    done.resolve();
  }

  async #handle(job: Job): Promise<void> {
    const { incoming } = job;
    const { onMessage, onStream, maxBodySize } = this.#offer;
    const discard = (why: Error): never => {
      incoming.discard(why);
      throw incoming.error;
    };
    let outcome: Outcome;
    if (onStream) {
      await incoming.readHeaders(noOptions).catch(discard);
      const message = incoming.stream(noOptions, (why) => {
        incoming.discard(why);
        return why;
      });
      outcome = await onStream(Object.assign(message, this.#origin()));
    } else if (onMessage) {
      incoming.gather(maxBodySize);
      if (!incoming.complete) await incoming.wait().catch(discard);
      outcome = await onMessage(Object.assign(incoming.take(), this.#origin()));
    } else {
      throw new BeepError("no message is expected on this channel");
    }

    if (isAnswers(outcome)) {
      for await (const answer of outcome) {
        await this.#send(job, "ans", answer);
        await this.#state.replies.room();
        if (this.#state.error) return;
      }
      return this.#state.replies.send("nul", job.msgno, [], false);
    }
    await this.#send(job, "rpy", outcome ?? EMPTY);
  }

  #origin(): Origin {
    const channel = this.#channel;
    const { session } = channel;
    return { channel, session, identity: session.identity };
  }

  async #send(job: Job, type: "rpy" | "ans", content: Content): Promise<void> {
    const { replies, calls } = this.#state;
    const { msgno, incoming } = job;
    const { head, body } = toEntity(content);
    if (!(body instanceof Uint8Array)) {
      await replies.sendSource(head, body, (chunks, more) => {
        job.sent = more ? "part" : "answers";
        replies.send(type, msgno, chunks, more);
      });
    } else if (type === "ans") {
      job.sent = "answers";
      // A generator may fill the same buffer again as soon as it resumes.
      replies.send(type, msgno, [head, new Uint8Array(body)], false);
    } else {
      // Only a negative reply may come before the end of its message.
      if (!incoming.complete) incoming.discard(REPLIED);
      while (!incoming.complete) {
        await calls.wait(incoming, undefined).catch((why) => {
          throw incoming.error = why;
        });
      }
      replies.send(type, msgno, [head, body], false, this.#offer.onSent);
    }
  }

  /** The negative reply of an error that brings its own headers or body. */
  #customError(error: unknown): Uint8Array[] | undefined {
    if (!(error instanceof BeepError)) return undefined;
    const { headers, body } = error;
    if (headers === undefined && body === undefined) return undefined;
    try {
      return [toHead(headers), body ?? EMPTY];
    } catch (wrong) {
      this.#state.config.onError(wrong);
      return xmlPayload(writeError(reasonFor(wrong)));
    }
  }

  /** Tells the peer that a handler failed: by ERR, by a close once answers have begun, or else by dropping the connection. */
  async #replyWithError(job: Job, error: unknown): Promise<void> {
    const { msgno, incoming, sent } = job;
    const { replies, shared, engine, config, channel } = this.#state;
    const peersFault = error instanceof Error &&
      (error === incoming.error || error === this.#state.error);
    if (!peersFault && !(error instanceof BeepError)) config.onError(error);
    if (this.#state.error || !channel.open) return;
    const reason = peersFault
      ? { ecode: ecodes.transactionFailed, emsg: (error as Error).message }
      : reasonFor(error);

    if (sent === "nothing") {
      // The kernel drops the rest of a message that is refused.
      if (this.#arriving === incoming) this.#arriving = undefined;
      const payload = this.#customError(error) ??
        xmlPayload(writeError(reason));
      return replies.send("err", msgno, payload, false);
    }
    // No ERR may follow ANS, and NUL alone would mean success. So the failure
    // goes ahead of NUL as the reason of a close.
    await replies.drained();
    if (sent === "part" || channel.closing || channel.outbox.writing) {
      return shared.drop("a reply was broken off", error);
    }
    const ecode = isFailure(reason) ? reason.ecode : ecodes.aborted;
    engine.manager.close(channel, { ...reason, ecode }, () => {
      queueMicrotask(() => replies.send("nul", msgno, [], false));
    });
    engine.flush();
  }
}
