import type { Bytes } from "../../internal/bytes.ts";

/** A message, or one of the four kinds of reply. */
export type FrameType = "msg" | "rpy" | "err" | "ans" | "nul";

/** A profile as it is named in a start, or in the answer to one. */
export interface Profile {
  /** What identifies the profile. */
  readonly uri: string;
  /**
   * Piggybacked content, of at most 4096 bytes as it is sent. Bytes travel as
   * base64 and arrive as bytes; so does a string that XML can't hold.
   */
  readonly content?: Bytes;
}

/** What a peer says about itself when a session begins. */
export interface Greeting {
  /** The URIs of the profiles that it serves. */
  readonly profiles: readonly string[];
  /** Its optional features, separated by spaces. */
  readonly features: string | undefined;
  /** The languages that it prefers, separated by spaces. */
  readonly localize: string | undefined;
}

/** Why something is refused or closed. */
export interface Reason {
  /** A three-digit reply code. */
  readonly ecode: number;
  /** An explanation for people. */
  readonly emsg?: string;
  /** The language of the explanation. */
  readonly elang?: string;
}

/** The long form of {@linkcode Core.start}. */
export interface StartRequest {
  /** The profiles that would do, the most wanted first. */
  profiles: string | Profile | readonly (string | Profile)[];
  /** The name that the peer should serve the session under. */
  servername?: string;
  /** The channel's number: odd for an initiator, even for a listener. */
  chno?: number;
}

/** How a session stands. */
export interface Status {
  /** The last three are final. */
  readonly status:
    | "greeting"
    | "open"
    | "closing"
    | "closed"
    | "refused"
    | "failed";
  /** The same for people, with the cause of a refusal or a failure. */
  readonly text: string;
  /** The channel on which a failure happened, if it was on one. */
  readonly chno: number | undefined;
}

/** How a channel stands. One that never existed is `"closed"`. */
export type ChannelStatus = "starting" | "open" | "closing" | "closed";

/** A message, or a part of one, that has arrived. */
export interface Frame extends Disposable {
  /** The core that it arrived at. */
  readonly core: Core;
  /** What kind of message it belongs to. */
  readonly type: FrameType;
  /** The number of its channel. */
  readonly channelno: number;
  /** The number of its message, or of the message that it replies to. */
  readonly messageno: number;
  /** The number of its answer, for `"ans"`. */
  readonly answerno: number | undefined;
  /** Whether more frames of this message follow. */
  readonly more: boolean;
  /** Its data, MIME headers included. It stays valid after `destroy()`. */
  readonly payload: Uint8Array;
  /** Gives its room in the window back to the peer. It may be called twice. */
  destroy(): void;
  /** Describes it, without its data. */
  toString(): string;
}

/** The peer's request to start or close a channel. It may be answered later. */
export interface Chan0 {
  /** The core that it arrived at. */
  readonly core: Core;
  /** The channel to start or close. To close 0 is to close the session. */
  readonly channelno: number;
  /** The request's message number on channel 0. */
  readonly messageno: number;
  /** The profiles of a start, the most wanted first. */
  readonly profiles: readonly Profile[];
  /** The server name of a start. */
  readonly servername: string | undefined;
  /** The reason of a close. */
  readonly error: Reason | undefined;
  /** The features of the peer's greeting. */
  readonly features: string | undefined;
  /** The languages of the peer's greeting. */
  readonly localize: string | undefined;
  /**
   * Agrees. A start takes one of the offered URIs, the first by default. A close
   * takes nothing, and happens once the exchanges under way are complete.
   */
  accept(uri?: string, content?: Bytes): void;
  /** Refuses, with 550 by default. */
  reject(ecode?: number, emsg?: string, elang?: string): void;
  /** Refuses, unless the request has been answered. */
  destroy(): void;
  /** Describes the request. */
  toString(): string;
}

/**
 * One end of a session. Every method may be called from inside a callback, and
 * copies the data that it is given.
 */
export interface Core {
  /** Whether this end is the initiator or the listener. */
  readonly il: "I" | "L";
  /** The peer's greeting, once it has arrived. */
  readonly greeting: Greeting | undefined;
  /** The server name of the peer's first successful start. */
  readonly servername: string | undefined;
  /** Takes bytes from the peer, cut anywhere, and calls the callbacks. */
  push(data: Bytes): void;
  /** Gives the next bytes for the peer, or `null`. They stay until `pulled`. */
  pull(): Uint8Array | null;
  /** Says how many of the bytes from `pull` were sent. */
  pulled(size: number): void;
  /** Asks for a channel, and gives its number. */
  start(uri: string, content?: Bytes): number;
  /** Asks for a channel with one of several profiles, and gives its number. */
  start(request: StartRequest): number;
  /**
   * Asks to close a channel, or by default the session, once the exchanges under
   * way are complete.
   */
  close(chno?: number, ecode?: number, emsg?: string, elang?: string): void;
  /** Sends a message, and gives its number. With `more`, the next call continues it. */
  sendMsg(chno: number, data: Bytes, more?: boolean): number;
  /** Sends a positive reply, and gives `msgno` back. */
  sendRpy(chno: number, msgno: number, data: Bytes, more?: boolean): number;
  /** Sends a negative reply. What is still to come of the message is dropped. */
  sendErr(chno: number, msgno: number, data: Bytes, more?: boolean): void;
  /** Sends one answer of many, and gives its number. */
  sendAns(chno: number, msgno: number, data: Bytes, more?: boolean): number;
  /** Ends the answers to a message. */
  sendNul(chno: number, msgno: number): void;
  /** The bytes that wait to be pulled on a channel, or on all of them. */
  queued(chno?: number): number;
  /** Sets how many bytes of undestroyed frames the peer may send on a channel. */
  setWindowSize(chno: number, size: number): void;
  /** Sets the largest payload of the frames that this end sends. */
  setFrameSize(size: number): void;
  /** How the session stands. */
  status(): Status;
  /** How a channel stands. */
  chanStatus(chno: number): ChannelStatus;
  /** Describes the session. */
  toString(): string;
}
