import { EMPTY } from "../../internal/bytes.ts";
import { type Deferred, deferred } from "../../internal/deferred.ts";
import { SocketError } from "../../socket/model/error.ts";
import { isFailure, writeError } from "../kernel/_elements.ts";
import type { Incoming } from "../kernel/_multiplexer.ts";
import { Queue } from "../kernel/_queue.ts";
import { xmlPayload } from "../kernel/_xml.ts";
import { ecodes } from "../kernel/ecodes.ts";
import { BeepError } from "../kernel/error.ts";
import type { Channel, Content, Origin, Outcome } from "../types.ts";
import type { Offer } from "./_config.ts";
import { isSource, toEntity, toHead } from "./_content.ts";
import { reasonFor } from "./_errors.ts";
import { Inflow } from "./_inflow.ts";
import type { Line } from "./_line.ts";
import type { ReadAhead } from "./_read_ahead.ts";

/** A message of the peer's, and how far its reply has come. */
interface Job {
  readonly msgno: number;
  readonly inflow: Inflow;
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
  readonly #line: Line;
  readonly #channel: Channel;
  readonly #readAhead: ReadAhead;
  readonly #offer: Offer;
  readonly #jobs = new Queue<Job>();
  #last: Job | undefined;
  #arriving: Inflow | undefined;

  constructor(
    line: Line,
    channel: Channel,
    readAhead: ReadAhead,
    offer: Offer = {},
  ) {
    this.#line = line;
    this.#channel = channel;
    this.#readAhead = readAhead;
    this.#offer = offer;
  }

  receive(frame: Incoming): void {
    const { msgno, more, size } = frame.header;
    let inflow = this.#arriving;
    if (!inflow) {
      inflow = new Inflow(this.#line, this.#readAhead.release);
      this.#jobs.push(this.#last = { msgno, inflow, sent: "nothing" });
    }
    this.#arriving = more ? inflow : undefined;
    this.#readAhead.hold(size);
    inflow.add(frame);
    this.#line.progress();
    if (!this.working) this.#work();
    // A message that will be refused needn't keep its room until its turn.
    else if (!this.#offer.onStream) inflow.checkSize(this.#offer.maxBodySize);
    this.#readAhead.advance();
  }

  /** Resolves when the messages so far have been handled, if some haven't. */
  handled(): Promise<void> | undefined {
    return this.#last && (this.#last.handled ??= deferred()).promise;
  }

  end(error: Error): void {
    for (let job; (job = this.#jobs.shift());) job.inflow.discard(error);
  }

  async #work(): Promise<void> {
    const done = deferred();
    this.working = done.promise;
    for (let job; (job = this.#jobs.first);) {
      try {
        await this.#handle(job);
      } catch (error) {
        await this.#recover(job, error);
      }
      job.inflow.discard(REPLIED);
      // Replies may be stuck behind a message of ours, and the peer's behind one
      // of its own. If both ends waited then, neither would ever go on.
      const { replies, channel } = this.#line;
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
    const { inflow } = job;
    const { onMessage, onStream, maxBodySize } = this.#offer;
    const giveUp = (why: Error): never => {
      inflow.discard(why);
      throw inflow.error;
    };
    let outcome: Outcome;
    if (onStream) {
      await inflow.begin(noOptions).catch(giveUp);
      const message = inflow.stream(
        noOptions,
        (why) => (inflow.discard(why), why),
      );
      outcome = await onStream(Object.assign(message, this.#origin()));
    } else if (onMessage) {
      inflow.gather(maxBodySize);
      if (!inflow.complete) await inflow.wait().catch(giveUp);
      outcome = await onMessage(Object.assign(inflow.take(), this.#origin()));
    } else {
      throw new BeepError("no message is expected on this channel");
    }

    if (isAnswers(outcome)) {
      for await (const answer of outcome) {
        await this.#send(job, "ans", answer);
        await this.#line.replies.room();
        if (this.#line.error) return;
      }
      return this.#line.replies.send("nul", job.msgno, [], false);
    }
    await this.#send(job, "rpy", outcome ?? EMPTY);
  }

  #origin(): Origin {
    const channel = this.#channel;
    const { session } = channel;
    return { channel, session, identity: session.identity };
  }

  async #send(job: Job, type: "rpy" | "ans", content: Content): Promise<void> {
    const { replies, waits } = this.#line;
    const { msgno, inflow } = job;
    const { head, body } = toEntity(content);
    if (!(body instanceof Uint8Array)) {
      await replies.pour(head, body, (chunks, more) => {
        job.sent = more ? "part" : "answers";
        replies.send(type, msgno, chunks, more);
      });
    } else if (type === "ans") {
      job.sent = "answers";
      // A generator may fill the same buffer again as soon as it resumes.
      replies.send(type, msgno, [head, new Uint8Array(body)], false);
    } else {
      // Only a negative reply may come before the end of its message.
      if (!inflow.complete) inflow.discard(REPLIED);
      while (!inflow.complete) {
        await waits.wait(inflow, undefined).catch((why) => {
          throw inflow.error = why;
        });
      }
      replies.send(type, msgno, [head, body], false, this.#offer.onSent);
    }
  }

  /** The negative reply of an error that brings its own headers or body. */
  #ownFormat(error: unknown): Uint8Array[] | undefined {
    if (!(error instanceof BeepError)) return undefined;
    const { headers, body } = error;
    if (headers === undefined && body === undefined) return undefined;
    try {
      return [toHead(headers), body ?? EMPTY];
    } catch (wrong) {
      this.#line.shared.config.onError(wrong);
      return xmlPayload(writeError(reasonFor(wrong)));
    }
  }

  /** Tells the peer of a failure, in the way that is still open. */
  async #recover({ msgno, inflow, sent }: Job, error: unknown): Promise<void> {
    const { replies, shared, channel } = this.#line;
    const peersFault = error instanceof Error &&
      (error === inflow.error || error === this.#line.error);
    if (!peersFault && !(error instanceof BeepError)) {
      shared.config.onError(error);
    }
    if (this.#line.error || !channel.open) return;
    const reason = peersFault
      ? { ecode: ecodes.transactionFailed, emsg: (error as Error).message }
      : reasonFor(error);

    if (sent === "nothing") {
      // The kernel drops the rest of a message that is refused.
      if (this.#arriving === inflow) this.#arriving = undefined;
      const payload = this.#ownFormat(error) ?? xmlPayload(writeError(reason));
      return replies.send("err", msgno, payload, false);
    }
    // No ERR may follow ANS, and NUL alone would mean success. So the failure
    // goes ahead of NUL as the reason of a close.
    await replies.drained();
    if (sent === "part" || channel.closing || channel.outbox.writing) {
      return shared.drop("a reply was broken off", error);
    }
    const ecode = isFailure(reason) ? reason.ecode : ecodes.aborted;
    shared.engine.manager.close(channel, { ...reason, ecode }, () => {
      queueMicrotask(() => replies.send("nul", msgno, [], false));
    });
    shared.engine.flush();
  }
}
