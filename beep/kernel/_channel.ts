import {
  type DataHeader,
  MAX_NUMBER,
  SEQUENCE_SPACE,
} from "./_frame_header.ts";
import { type Backlog, Outbox } from "./_outbox.ts";
import { poorlyFormed } from "./_violation.ts";
import { Window } from "./_window.ts";
import type { FrameType } from "./types.ts";

/** A channel's state, and the rules for what may arrive on it. */
export class Channel {
  readonly number: number;
  readonly window: Window;
  readonly outbox: Outbox;
  /** Whether its start was accepted, so that frames may arrive. */
  open = false;
  /** Whether the peer knows that, so that frames may leave. */
  announced = false;
  /** How far our request to close it has come. */
  ourClose: "waiting" | "sent" | undefined;
  /** How far the peer's request to close it has come. */
  peerClose: "asked" | "accepted" | undefined;
  /** Whether it is in the queue of channels that have data to send. */
  scheduled = false;
  /** Whether the rest of the arriving message is dropped, as it was refused. */
  dropping = false;
  /** The last frame that arrived, if its message goes on. */
  unfinished: DataHeader | undefined;
  /** The answers that have begun to arrive, and not ended. */
  readonly openAnswers = new Set<number>();
  /** The number of the message whose reply is next, before it is wrapped. */
  #nextReply: number;
  /** The type of that reply, once it has begun. */
  #replyType: FrameType | undefined;

  constructor(number: number, windowSize: number, backlog: Backlog) {
    this.number = number;
    this.window = new Window(windowSize);
    this.outbox = new Outbox(number, backlog);
    // The greeting replies to a message 0 that is never sent.
    this.#nextReply = number === 0 ? 0 : 1;
  }

  /** How many of our messages lack a complete reply. */
  get awaited(): number {
    return this.outbox.nextMessage - this.#nextReply;
  }

  /** Whether one of our messages is being sent, or lacks a complete reply. */
  get hasOwnExchange(): boolean {
    return this.awaited > 0 || this.outbox.hasMessages;
  }

  /** Whether one of the peer's messages is arriving, or lacks a complete reply. */
  get hasPeerExchange(): boolean {
    return this.outbox.owed > 0 || this.unfinished?.type === "msg";
  }

  /** Whether this end may begin no further message. */
  get closing(): boolean {
    return this.ourClose !== undefined || this.peerClose === "accepted";
  }

  /** Applies the rules of RFC 3080 section 2.2.1.1, and the window. */
  check(header: DataHeader): void {
    const broken = this.#brokenRule(header);
    if (!broken) return;
    const { type, chno, msgno } = header;
    throw poorlyFormed(`${broken} (${type.toUpperCase()} ${chno} ${msgno})`);
  }

  /** Records a frame that passed {@linkcode check} and has arrived in full. */
  record(header: DataHeader): void {
    const { type, msgno, more, ansno } = header;
    this.window.hold(header.size);
    if (type === "msg") {
      if (!this.unfinished) this.outbox.owe(msgno);
    } else if (type === "ans") {
      this.#replyType = type;
      if (more) this.openAnswers.add(ansno!);
      else this.openAnswers.delete(ansno!);
    } else {
      if (type === "err" && !this.#replyType) this.outbox.cutShort(msgno);
      this.#replyType = more ? type : undefined;
      if (!more) this.#nextReply++;
    }
    this.unfinished = more ? header : undefined;
  }

  #brokenRule(header: DataHeader): string | undefined {
    const { type, msgno, seqno, size } = header;
    const { unfinished, window } = this;
    const expected = window.received % SEQUENCE_SPACE;
    if (seqno !== expected) {
      return `the sequence number is ${seqno}, not the expected ${expected}`;
    }
    if (unfinished && unfinished.msgno !== msgno) {
      return `the message number differs from that of the intermediate frame before, ${unfinished.msgno}`;
    }
    const rule = type === "msg"
      ? this.#brokenMessageRule(msgno)
      : this.#brokenReplyRule(header);
    const room = window.edge - window.received;
    if (rule || size <= room) return rule;
    return `${size} bytes go past the window, which has room for ${room}`;
  }

  #brokenMessageRule(msgno: number): string | undefined {
    if (this.unfinished) {
      return this.unfinished.type === "msg" ? undefined : KEYWORD_CHANGES;
    }
    return this.outbox.owes(msgno)
      ? "the message number is that of a MSG whose reply hasn't been completely sent"
      : undefined;
  }

  #brokenReplyRule(header: DataHeader): string | undefined {
    const { type, msgno, more, size } = header;
    const ahead = (msgno - this.#nextReply) & MAX_NUMBER;
    if (ahead >= this.awaited) {
      return msgno < this.#nextReply && (msgno > 0 || this.number === 0)
        ? "the reply to that message number has already been completely received"
        : "the reply is to a message number that has never been sent";
    }
    if (ahead > 0) return "the reply is out of order with its message";
    const before = this.unfinished?.type ?? this.#replyType;
    if (type !== "nul") {
      return before && before !== type ? KEYWORD_CHANGES : undefined;
    }
    if (before && before !== "ans") return "NUL follows a frame that isn't ANS";
    if (more) return "NUL has the intermediate continuation indicator";
    // Vortex puts an empty header block, CRLF, in its NUL.
    if (size !== 0 && size !== 2) return NUL_HAS_PAYLOAD;
    return this.openAnswers.size > 0
      ? "NUL comes before the end of an answer"
      : undefined;
  }
}

const KEYWORD_CHANGES = "the keyword changes within a message";
export const NUL_HAS_PAYLOAD = "NUL has a payload";
