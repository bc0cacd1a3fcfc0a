import { CR, EMPTY, LF } from "../../internal/bytes.ts";
import { Channel, NUL_HAS_PAYLOAD } from "./_channel.ts";
import type { DataHeader, SeqHeader } from "./_frame_header.ts";
import { Backlog, type Part } from "./_outbox.ts";
import { Output } from "./_output.ts";
import type { FrameSink } from "./_parser.ts";
import type { Settings } from "./_settings.ts";
import { overLimit, poorlyFormed } from "./_violation.ts";
import { INITIAL_WINDOW } from "./_window.ts";
import { BeepError } from "./error.ts";

/** A frame that has arrived. It takes up room in the window until it is released. */
export interface IncomingFrame {
  readonly channel: Channel;
  readonly header: DataHeader;
  readonly payload: Uint8Array;
}

interface MultiplexerHooks {
  received(frame: IncomingFrame): void;
  sent(channel: Channel): void;
  acknowledged(channel: Channel): void;
}

/**
 * The channels of a session. It routes each frame from the parser to its channel,
 * applies the limits that span channels, and wakes `output` whenever a channel may
 * have something new to send. What channel 0's messages mean is the `Manager`'s job.
 */
export class Multiplexer implements FrameSink {
  readonly channels = new Map<number, Channel>();
  readonly zero: Channel;
  readonly backlog = new Backlog();
  readonly output: Output;
  /** The channel of the frame that is being read. */
  reading: number | undefined;
  readonly #settings: Settings;
  readonly #hooks: MultiplexerHooks;
  #highestOpened = 0;
  #openAnswers = 0;
  /** The bytes of replies on closed channels that the peer may not have read yet. */
  #unread = 0;

  constructor(settings: Settings, hooks: MultiplexerHooks, reuse: boolean) {
    this.#settings = settings;
    this.#hooks = hooks;
    const mayAcknowledge = this.#mayAcknowledge.bind(this);
    const outputHooks = { mayAcknowledge, sent: hooks.sent };
    this.output = new Output(outputHooks, settings.frameSize, reuse);
    this.zero = this.add(0);
    this.zero.open = this.zero.announced = true;
  }

  /**
   * Whether the peer may have replies left to read. Up to a first window doesn't
   * count: it fits any socket's buffer, and no peer acknowledges its last bytes.
   */
  get peerIsBehind(): boolean {
    let unread = this.#unread;
    for (const { outbox } of this.channels.values()) unread += outbox.unread;
    return unread > INITIAL_WINDOW;
  }

  add(chno: number): Channel {
    const windowSize = chno === 0 ? INITIAL_WINDOW : this.#settings.windowSize;
    const channel = new Channel(chno, windowSize, this.backlog);
    this.channels.set(chno, channel);
    return channel;
  }

  /** Removes a channel, and says whether it was still there. */
  remove(channel: Channel): boolean {
    if (this.channels.get(channel.number) !== channel) return false;
    this.channels.delete(channel.number);
    if (channel.open) {
      this.#highestOpened = Math.max(this.#highestOpened, channel.number);
    }
    this.#openAnswers -= channel.openAnswers.size;
    if (channel.ourClose !== "sent") this.#unread += channel.outbox.unread;
    channel.open = channel.announced = false;
    channel.outbox.abandon();
    return true;
  }

  sendMessage(channel: Channel, part: Part): number {
    const closing = channel.closing || this.zero.closing;
    if (closing && channel !== this.zero && !channel.outbox.writing) {
      throw new BeepError(`BEEP: channel ${channel.number} is closing`);
    }
    const msgno = channel.outbox.addMessage(part);
    this.output.wake(channel);
    return msgno;
  }

  sendReply(channel: Channel, msgno: number, part: Part): number {
    const ansno = channel.outbox.addReply(msgno, part);
    const { unfinished } = channel;
    if (part.type === "err" && unfinished?.type === "msg") {
      channel.dropping ||= unfinished.msgno === msgno;
    }
    this.output.wake(channel);
    return ansno;
  }

  /** Holds back new messages and SEQ frames, or lets them go again. */
  setRepliesOnly(repliesOnly: boolean): void {
    this.backlog.repliesOnly = repliesOnly;
    for (const channel of this.channels.values()) this.output.wake(channel);
  }

  release(channel: Channel, size: number): void {
    channel.window.release(size);
    this.output.wake(channel);
  }

  resize(channel: Channel, size: number): void {
    channel.window.resize(size);
    this.output.wake(channel);
  }

  check(header: DataHeader): void {
    const channel = this.#channelOf(header);
    channel.check(header);
    const { maxPending, maxChannels } = this.#settings;
    if (header.type === "msg" && !channel.unfinished) {
      // There is no use for more than a start and a close of each channel.
      if (channel === this.zero && channel.outbox.owed > 2 * maxChannels + 16) {
        throw overLimit("requests on channel 0", "maxChannels", maxChannels);
      }
      if (this.backlog.owed >= maxPending) {
        const what = "messages that await a reply";
        throw overLimit(what, "maxPending", maxPending);
      }
    } else if (header.type === "ans" && this.#openAnswers >= maxPending) {
      if (!header.more || channel.openAnswers.has(header.ansno!)) return;
      throw overLimit("unfinished answers", "maxPending", maxPending);
    }
  }

  data(header: DataHeader, payload: Uint8Array): void {
    const channel = this.#channelOf(header);
    if (header.type === "nul" && header.size > 0) {
      const [first, second] = payload;
      if (first !== CR || second !== LF) throw poorlyFormed(NUL_HAS_PAYLOAD);
      payload = EMPTY;
    }
    this.#openAnswers -= channel.openAnswers.size;
    channel.record(header);
    this.#openAnswers += channel.openAnswers.size;
    if (!header.more && this.#closeSent(channel)) channel.window.allowOneByte();
    if (channel.dropping) {
      channel.dropping = header.more;
      channel.window.release(header.size);
    } else {
      this.#hooks.received({ channel, header, payload });
    }
    this.output.wake(channel);
    this.reading = undefined;
  }

  seq({ chno, ackno, window }: SeqHeader): void {
    const channel = this.channels.get(this.reading = chno);
    if (channel?.open || (channel && ackno === 0)) {
      if (channel.outbox.acknowledge(ackno, window)) {
        this.#hooks.acknowledged(channel);
      }
      this.output.wake(channel);
    } else if (chno > this.#highestOpened) {
      // Anything lower may be a late SEQ for a channel that has closed.
      throw poorlyFormed(`SEQ for channel ${chno}, which doesn't exist`);
    }
    this.reading = undefined;
  }

  #channelOf({ chno }: DataHeader): Channel {
    const channel = this.channels.get(this.reading = chno);
    if (channel?.open) return channel;
    throw poorlyFormed(`channel ${chno} doesn't exist`);
  }

  #closeSent(channel: Channel): boolean {
    return channel.ourClose === "sent" || this.zero.ourClose === "sent";
  }

  /**
   * Swirl, Vortex and beepcore-java all end a session on a SEQ for a channel
   * that they have closed. So during a close there is one only while an exchange
   * keeps the channel alive. The window keeps room for one byte, so that one can begin.
   */
  #mayAcknowledge(channel: Channel): boolean {
    if (this.backlog.repliesOnly) return false;
    const closeSent = this.#closeSent(channel);
    if (!closeSent && !channel.peerClose && !this.zero.peerClose) return true;
    const ownClose = closeSent && channel === this.zero ? 1 : 0;
    return channel.hasPeerExchange || channel.unfinished !== undefined ||
      channel.awaited > ownClose;
  }
}
