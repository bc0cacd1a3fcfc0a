import {
  type DataHeader,
  MAX_NUMBER,
  SEQUENCE_SPACE,
} from "./_frame_header.ts";
import { Queue } from "./_queue.ts";
import { poorlyFormed } from "./_violation.ts";
import { INITIAL_WINDOW } from "./_window.ts";
import type { FrameType } from "./types.ts";

/** What one call asks to send. It becomes one frame, or several. */
export interface Part {
  readonly type: FrameType;
  /** The payload. The outbox takes the array over, and never writes to the bytes. */
  readonly chunks: Uint8Array[];
  readonly more: boolean;
  /** Is called when the last byte has its place in the output, or was refused. */
  readonly onSent?: () => void;
}

/** A message, or the whole reply to one. */
class Entry {
  readonly msgno: number;
  readonly parts = new Queue<Part>();
  /** The `type` and the `more` of the last part that was added. */
  type: FrameType | undefined;
  more = false;
  answersAdded = 0;
  answersSent = 0;
  /** Whether a frame of an answer has been sent. */
  answering = false;

  constructor(msgno: number) {
    this.msgno = msgno;
  }
}

/** What the outboxes of a session share. */
export class Backlog {
  messageBytes = 0;
  replyBytes = 0;
  /** The peer's messages whose reply hasn't been sent in full. */
  owed = 0;
  /** While it is set, no further message begins to leave. */
  repliesOnly = false;
}

/** A frame to send. */
interface OutgoingFrame {
  readonly header: DataHeader;
  readonly payload: Uint8Array[];
  readonly onSent: (() => void) | undefined;
}

export function byteLength(chunks: readonly Uint8Array[]): number {
  let size = 0;
  for (const chunk of chunks) size += chunk.length;
  return size;
}

/** Removes up to `size` bytes from the front of `chunks`. */
function cut(chunks: Uint8Array[], size: number): Uint8Array[] {
  const front = [];
  while (chunks.length > 0 && chunks[0]!.length <= size) {
    size -= chunks[0]!.length;
    front.push(chunks.shift()!);
  }
  if (chunks.length > 0 && size > 0) {
    front.push(chunks[0]!.subarray(0, size));
    chunks[0] = chunks[0]!.subarray(size);
  }
  return front;
}

/**
 * What a channel has to send, in two queues: our messages, and our replies in the
 * order of the peer's messages. The queues take turns, but only between messages.
 * `next` cuts a frame to fit the peer's window at the moment when it is sent.
 */
export class Outbox {
  /** Bytes sent since the channel began. */
  sent = 0;
  /** The right edge of the peer's window. */
  edge = INITIAL_WINDOW;
  /** Bytes that wait here. */
  queued = 0;
  /** The next message's number, before it is wrapped. */
  nextMessage = 1;
  repliesSent = 0;
  /** While it is set, no frame leaves. */
  held = false;
  readonly #chno: number;
  readonly #backlog: Backlog;
  readonly #messages = new Queue<Entry>();
  readonly #replies = new Queue<Entry>();
  readonly #owed = new Map<number, Entry>();
  /** Bytes that the peer's SEQ frames have acknowledged. */
  #acknowledged = 0;
  /** The message that the next part continues. */
  #writing: Entry | undefined;
  /** A message that the peer refused while it was being written. */
  #refused: Entry | undefined;
  /** The queue of the last frame, and whether its message goes on. */
  #lastQueue = this.#messages;
  #midMessage = false;

  constructor(chno: number, backlog: Backlog) {
    this.#chno = chno;
    this.#backlog = backlog;
  }

  get owed(): number {
    return this.#owed.size;
  }

  get writing(): boolean {
    return this.#writing !== undefined;
  }

  get hasMessages(): boolean {
    return this.#messages.first !== undefined;
  }

  /** Whether the answers to a message have begun to leave, and their NUL hasn't. */
  get answering(): boolean {
    return this.#replies.first?.answering ?? false;
  }

  /** The most bytes of replies that the peer may have left to read. */
  get unread(): number {
    return this.repliesSent + this.owed > 0
      ? this.sent - this.#acknowledged
      : 0;
  }

  owes(msgno: number): boolean {
    return this.#owed.has(msgno);
  }

  /** Keeps a place for the reply to a message of the peer's. */
  owe(msgno: number): void {
    const entry = new Entry(msgno);
    this.#owed.set(msgno, entry);
    this.#replies.push(entry);
    this.#backlog.owed++;
  }

  /** Adds the greeting, which is a reply although no message came before it. */
  addGreeting(part: Part): void {
    const entry = new Entry(0);
    this.#replies.push(entry);
    this.#add(entry, part);
  }

  /** Adds a part of a message, and gives the message's number. */
  addMessage(part: Part): number {
    let entry = this.#writing;
    if (!entry) {
      entry = new Entry(this.nextMessage++ % (MAX_NUMBER + 1));
      this.#messages.push(entry);
    }
    this.#writing = part.more ? entry : undefined;
    if (entry === this.#refused) part.onSent?.();
    else this.#add(entry, part);
    return entry.msgno;
  }

  /** Adds a part of a reply. For an answer, it gives the answer's number. */
  addReply(msgno: number, part: Part): number {
    const entry = this.#owed.get(msgno);
    if (!entry || (entry.type && entry.type !== "ans" && !entry.more)) {
      throw new RangeError(
        `msgno ${msgno} doesn't await a reply on channel ${this.#chno}`,
      );
    }
    const endsAnswers = part.type === "nul" && !entry.more;
    if (entry.type && entry.type !== part.type && !endsAnswers) {
      throw new TypeError(
        `"${part.type}" can't follow "${entry.type}" in the reply to msgno ${msgno}`,
      );
    }
    this.#add(entry, part);
    const ansno = entry.answersAdded % (MAX_NUMBER + 1);
    if (!part.more) entry.answersAdded++;
    return ansno;
  }

  /** Ends a message that got a negative reply early (RFC 3080, section 2.6.3). */
  cutShort(msgno: number): void {
    const entry = this.#messages.first;
    if (entry?.msgno !== msgno) return;
    for (let part; (part = entry.parts.shift());) {
      this.#count("msg", -byteLength(part.chunks));
      part.onSent?.();
    }
    entry.parts.push({ type: "msg", chunks: [], more: false });
    this.#refused = entry;
  }

  /** Takes a SEQ from the peer, and says whether it tells of progress. */
  acknowledge(ackno: number, window: number): boolean {
    const behind = (this.sent - ackno) >>> 0;
    if (behind > Math.min(this.sent, MAX_NUMBER)) {
      throw poorlyFormed("SEQ acknowledges bytes that were never sent");
    }
    const [before, edge] = [this.#acknowledged, this.edge];
    this.#acknowledged = Math.max(before, this.sent - behind);
    this.edge = this.sent - behind + window;
    return this.#acknowledged > before || this.edge > edge;
  }

  /** Whether {@linkcode next} has a frame. */
  get ready(): boolean {
    return this.#pick() !== undefined;
  }

  next(frameSize: number): OutgoingFrame | undefined {
    const queue = this.#pick();
    if (!queue) return undefined;
    const entry = queue.first!;
    const part = entry.parts.first!;
    const room = Math.max(this.edge - this.sent, 0);
    const payload = cut(part.chunks, Math.min(room, frameSize));
    const done = part.chunks.length === 0;
    const header: DataHeader = {
      type: part.type,
      chno: this.#chno,
      msgno: entry.msgno,
      more: part.more || !done,
      seqno: this.sent % SEQUENCE_SPACE,
      size: byteLength(payload),
      ansno: entry.answersSent % (MAX_NUMBER + 1),
    };
    this.sent += header.size;
    this.#count(part.type, -header.size);
    this.#lastQueue = queue;
    this.#midMessage = header.more;
    entry.answering = part.type === "ans";
    if (done) entry.parts.shift();
    if (!header.more) {
      if (part.type === "ans") entry.answersSent++;
      else this.#finish(queue.shift()!);
    }
    return { header, payload, onSent: done ? part.onSent : undefined };
  }

  /** Drops all that is queued, and takes it out of the session's totals. */
  abandon(): void {
    for (const queue of [this.#messages, this.#replies]) {
      for (let entry; (entry = queue.shift());) {
        for (let part; (part = entry.parts.shift());) {
          this.#count(part.type, -byteLength(part.chunks));
        }
        this.#finish(entry);
      }
    }
  }

  #pick(): Queue<Entry> | undefined {
    const last = this.#lastQueue;
    const other = last === this.#replies ? this.#messages : this.#replies;
    if (!this.#midMessage && this.#canSend(other)) return other;
    return this.#canSend(last) ? last : undefined;
  }

  #canSend(queue: Queue<Entry>): boolean {
    const part = queue.first?.parts.first;
    if (!part || this.held) return false;
    const beginsMessage = queue === this.#messages && !this.#midMessage;
    if (beginsMessage && this.#backlog.repliesOnly) return false;
    return this.edge > this.sent || byteLength(part.chunks) === 0;
  }

  #add(entry: Entry, part: Part): void {
    entry.type = part.type;
    entry.more = part.more;
    entry.parts.push(part);
    this.#count(part.type, byteLength(part.chunks));
  }

  #finish(entry: Entry): void {
    if (this.#owed.get(entry.msgno) !== entry) return;
    this.#owed.delete(entry.msgno);
    this.#backlog.owed--;
    this.repliesSent++;
  }

  #count(type: FrameType, size: number): void {
    this.queued += size;
    if (type === "msg") this.#backlog.messageBytes += size;
    else this.#backlog.replyBytes += size;
  }
}
