// Channel 0 (RFC 3080, sections 2.3.1 and 2.4). A channel's life:
//
//   state     | event                           | next
//   ----------|---------------------------------|----------------------------
//   none      | a start, ours or the peer's     | starting
//   starting  | accepted, or refused            | open, or none
//   open      | we want it closed               | waiting
//   waiting   | its exchanges so far are done   | sent
//   sent      | <ok />, or <error>              | none, or open
//   open      | the peer wants it closed        | asked
//   asked     | we accept, or refuse            | accepted, or open
//   accepted  | no exchange is left             | none, and <ok /> is sent
//
// The two closes are tracked apart, as they may cross. To close channel 0 is to
// close the session, and takes the exchanges of every channel into account.
//
// Nothing is sent between a piggybacked <ready /> and its reply, or after
// <proceed />: the peer takes those bytes for the TLS handshake (section 3.1.3).
import type { Channel } from "./_channel.ts";
import { Collector, join } from "./_collector.ts";
import * as xml from "./_elements.ts";
import { MAX_NUMBER } from "./_frame_header.ts";
import { parseEntity } from "./_mime_headers.ts";
import type { IncomingFrame, Multiplexer } from "./_multiplexer.ts";
import { Queue } from "./_queue.ts";
import type { Settings } from "./_settings.ts";
import { overLimit, poorlyFormed } from "./_violation.ts";
import { type Element, invalid, parseBody, xmlPayload } from "./_xml.ts";
import { ecodes } from "./ecodes.ts";
import { BeepError } from "./error.ts";
import type { Greeting, Profile, Reason } from "./types.ts";

/** A start or a close that the peer has asked for. */
export type Request = (xml.Start | xml.Close) & {
  readonly channel: Channel;
  readonly msgno: number;
};

export type ManagerEvent =
  | { type: "connected"; greeting: Greeting }
  | { type: "request"; request: Request }
  | { type: "started"; channel: Channel; profile: Profile }
  | { type: "closed"; channel: Channel }
  | { type: "startRefused" | "closeRefused"; channel: Channel; reason: Reason };

interface ManagerHooks {
  emit(event: ManagerEvent): void;
  /** Both ends have agreed to close the session. */
  close(): void;
  /** The peer has refused the session instead of greeting. */
  refuse(reason: Reason): void;
}

/** Takes the peer's reply to one of our requests: a positive `reply`, or else a `refusal`. */
type ReplyHandler = (reply: Element | undefined, refusal?: Reason) => void;

export class Manager {
  greeting: Greeting | undefined;
  servername: string | undefined;
  /** Whether a start has settled the server name, even as none. */
  named = false;
  readonly #mux: Multiplexer;
  readonly #settings: Settings;
  readonly #hooks: ManagerHooks;
  readonly #parity: number;
  readonly #message = new Collector();
  readonly #replyHandlers = new Queue<ReplyHandler>();
  #waiting: { ready(): boolean; run(): void }[] = [];
  #nextNumber: number;
  /** Whether the reply to a start has left, after which the server name can't change. */
  #nameIsFixed = false;

  constructor(
    mux: Multiplexer,
    il: "I" | "L",
    settings: Settings,
    hooks: ManagerHooks,
  ) {
    this.#mux = mux;
    this.#settings = settings;
    this.#hooks = hooks;
    this.#nextNumber = il === "I" ? 1 : 2;
    this.#parity = this.#nextNumber % 2;
    this.#replyHandlers.push((reply, refusal) => {
      if (!reply) return hooks.refuse(refusal!);
      const greeting = this.greeting = xml.readGreeting(reply);
      hooks.emit({ type: "connected", greeting });
    });
  }

  /** Takes the waiting steps that have become possible. */
  advance(): void {
    if (this.#waiting.length === 0 || !this.#mux.zero.open) return;
    this.#waiting = this.#waiting.filter((step) => {
      if (!step.ready()) return true;
      step.run();
      return false;
    });
  }

  start(profiles: Profile[], servername?: string, chno?: number): Channel {
    const mux = this.#mux;
    const { maxChannels } = this.#settings;
    if (mux.zero.closing) throw new BeepError("BEEP: the session is closing");
    if (mux.channels.size > maxChannels) {
      throw overLimit("channels", "maxChannels", maxChannels);
    }
    chno ??= this.#freeNumber();
    if (chno % 2 !== this.#parity) {
      const parity = this.#parity ? "odd" : "even";
      throw new RangeError(`chno must be ${parity} at this end, not ${chno}`);
    }
    if (mux.channels.has(chno)) throw new RangeError(`chno ${chno} is in use`);
    const start = xml.writeStart({ kind: "start", chno, profiles, servername });
    const wantsTls = profiles.some((each) => xml.hasTlsElement(each, "ready"));
    const channel = mux.add(chno);
    const offered = profiles.map(({ uri }) => uri);
    const onSent = (): boolean => mux.output.paused ||= wantsTls;
    const onReply: ReplyHandler = (reply, refusal) => {
      if (wantsTls) mux.output.paused = false;
      if (reply) {
        return this.#onStarted(channel, xml.readProfile(reply), offered);
      }
      mux.remove(channel);
      this.#hooks.emit({ type: "startRefused", channel, reason: refusal! });
    };
    const hasGreeting = (): boolean => this.greeting !== undefined;
    this.#when(hasGreeting, () => this.#request(start, onSent, onReply));
    return channel;
  }

  /**
   * Asks for a close once our messages have their replies, and we have replied to
   * the peer's messages that have arrived by now.
   *
   * A close with a failure's code in the middle of answers means that they were
   * broken off. A caller that means this gives `onSent`, and the close then doesn't
   * wait for our replies. Any other such close is sent between two replies.
   */
  close(channel: Channel, reason: Reason, onSent?: () => void): void {
    const close = xml.writeClose(channel.number, reason);
    if (channel.closing) return;
    channel.ourClose = "waiting";
    const repliesDue = new Map(
      this.#affected(channel).map((each) => [
        each,
        onSent ? 0 : each.outbox.repliesSent + each.outbox.owed,
      ]),
    );
    const settled = (each: Channel): boolean =>
      !each.hasOwnExchange &&
      each.outbox.repliesSent >= (repliesDue.get(each) ?? 0) &&
      (each === channel || !each.ourClose);
    const betweenReplies = channel.number > 0 && !onSent &&
      xml.isFailure(reason);
    const ready = (): boolean =>
      this.#affected(channel).every(settled) &&
      !(betweenReplies && channel.outbox.answering);
    this.#when(() => !channel.open || ready(), () => {
      const isNeedless = channel.peerClose === "accepted" && !onSent;
      if (!channel.open || isNeedless) return;
      channel.outbox.held = betweenReplies;
      this.#sendClose(channel, close, onSent);
    });
  }

  acceptStart(
    request: Request & xml.Start,
    profile: Profile,
    onSent?: () => void,
  ): void {
    const { channel, servername } = request;
    const { output } = this.#mux;
    this.#reply(request.msgno, "rpy", xml.writeProfile(profile), () => {
      // Starts may be accepted in any order, but their replies leave in that of arrival.
      if (!this.#nameIsFixed) this.fixServername(servername);
      channel.announced = channel.open;
      output.paused ||= xml.hasTlsElement(profile, "proceed");
      output.wake(channel);
      onSent?.();
    });
    channel.open = true;
    if (!this.named) this.servername = servername;
    this.named = true;
  }

  /** Sets the server name for good. */
  fixServername(servername: string | undefined): void {
    this.servername = servername;
    this.named = this.#nameIsFixed = true;
  }

  acceptClose({ channel, msgno }: Request): void {
    channel.peerClose = "accepted";
    const { zero } = this.#mux;
    // Our own request to close the session must not wait for this reply.
    const idle = (each: Channel): boolean =>
      each === zero
        ? zero.awaited <= (zero.ourClose === "sent" ? 1 : 0)
        : !each.hasOwnExchange && !each.hasPeerExchange;
    const ready = (): boolean => this.#affected(channel).every(idle);
    this.#when(() => !channel.open || ready(), () => {
      const end = channel === zero ? () => this.#hooks.close() : undefined;
      this.#reply(msgno, "rpy", "<ok />", end);
      if (!end) this.#remove(channel);
    });
  }

  reject({ kind, channel, msgno }: Request, reason: Reason): void {
    this.#reply(msgno, "err", xml.writeError(reason));
    if (kind === "start") {
      this.#mux.remove(channel);
    } else {
      channel.peerClose = undefined;
      this.#wake(channel);
    }
  }

  receive({ channel, header, payload }: IncomingFrame): void {
    const { type, msgno, more, size } = header;
    const { maxControlSize: limit, maxDepth } = this.#settings;
    if (type === "ans" || type === "nul") {
      throw poorlyFormed("ANS and NUL have no place on channel 0");
    }
    if (type === "msg" && !this.greeting) {
      throw poorlyFormed("a message comes before the greeting");
    }
    if (this.#message.size + size > limit) {
      throw overLimit("a message on channel 0", "maxControlSize", limit);
    }
    this.#message.add(payload);
    this.#mux.release(channel, size);
    if (more) return;
    try {
      const node = parseBody(parseEntity(join(this.#message.take())), maxDepth);
      if (type === "msg") {
        return this.#receiveRequest(xml.readRequest(node), msgno);
      }
      const onReply = this.#replyHandlers.shift()!;
      if (type === "rpy") onReply(node);
      else onReply(undefined, xml.readReason(xml.expect(node, "error")));
    } catch (cause) {
      if (!(cause instanceof BeepError)) throw cause;
      const { code = ecodes.notTaken, message: emsg } = cause;
      if (type !== "msg") {
        const message = `BEEP: poorly formed reply on channel 0: ${emsg}`;
        throw new BeepError(message, { cause });
      }
      this.#reply(msgno, "err", xml.writeError({ ecode: code, emsg }));
    }
  }

  /** Passes a request on, or throws the error that the peer gets. */
  #receiveRequest(request: xml.Start | xml.Close, msgno: number): void {
    const { chno } = request;
    const { channels } = this.#mux;
    let channel = channels.get(chno);
    if (request.kind === "close") {
      if (!channel?.open) throw new BeepError(`channel ${chno} isn't open`);
      if (channel.peerClose) throw new BeepError(`channel ${chno} is closing`);
      channel.peerClose = "asked";
    } else {
      if (chno === 0 || chno % 2 === this.#parity) {
        const parity = this.#parity ? "even" : "odd";
        throw invalid(`the number of a start must be positive and ${parity}`);
      }
      if (channel) throw new BeepError(`channel ${chno} is in use`);
      if (channels.size > this.#settings.maxChannels) {
        throw new BeepError("too many channels");
      }
      channel = this.#mux.add(chno);
    }
    const passed = { ...request, channel, msgno };
    this.#hooks.emit({ type: "request", request: passed });
  }

  #onStarted(channel: Channel, profile: Profile, offered: string[]): void {
    if (!offered.includes(profile.uri)) {
      throw invalid("the profile isn't one of those that were offered");
    }
    const { output } = this.#mux;
    output.paused ||= xml.hasTlsElement(profile, "proceed");
    channel.open = channel.announced = true;
    output.wake(channel);
    this.#hooks.emit({ type: "started", channel, profile });
  }

  #sendClose(channel: Channel, close: string, onSent?: () => void): void {
    for (const { window } of this.#affected(channel)) window.allowOneByte();
    this.#wake(channel);
    const markSent = (): void => {
      channel.ourClose = "sent";
      channel.outbox.held = false;
      this.#mux.output.wake(channel);
      onSent?.();
    };
    this.#request(close, markSent, (reply, refusal) => {
      if (reply) xml.expect(reply, "ok");
      if (refusal) this.#onCloseRefused(channel, refusal);
      else if (channel.number === 0) this.#hooks.close();
      else this.#remove(channel);
    });
  }

  #onCloseRefused(channel: Channel, reason: Reason): void {
    channel.ourClose = undefined;
    if (!channel.open) return;
    this.#wake(channel);
    this.#hooks.emit({ type: "closeRefused", channel, reason });
  }

  #remove(channel: Channel): void {
    if (this.#mux.remove(channel)) {
      this.#hooks.emit({ type: "closed", channel });
    }
  }

  /** The channel itself or, for channel 0, all of them. */
  #affected(channel: Channel): Channel[] {
    return channel.number === 0 ? [...this.#mux.channels.values()] : [channel];
  }

  #wake(channel: Channel): void {
    for (const each of this.#affected(channel)) {
      this.#mux.output.wake(each);
    }
  }

  /** Runs a step now if it is `ready`, or else at the first `advance` when it is. */
  #when(ready: () => boolean, run: () => void): void {
    if (ready()) run();
    else this.#waiting.push({ ready, run });
  }

  #request(text: string, onSent: () => void, onReply: ReplyHandler): void {
    const chunks = xmlPayload(text);
    const mux = this.#mux;
    mux.sendMessage(mux.zero, { type: "msg", chunks, more: false, onSent });
    this.#replyHandlers.push(onReply);
  }

  #reply(
    msgno: number,
    type: "rpy" | "err",
    text: string,
    onSent?: () => void,
  ): void {
    const part = { type, chunks: xmlPayload(text), more: false, onSent };
    this.#mux.sendReply(this.#mux.zero, msgno, part);
  }

  #freeNumber(): number {
    for (;;) {
      const chno = this.#nextNumber;
      this.#nextNumber = chno + 2 > MAX_NUMBER ? 2 - this.#parity : chno + 2;
      if (!this.#mux.channels.has(chno)) return chno;
    }
  }
}
