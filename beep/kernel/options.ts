import type { Bytes } from "../../internal/bytes.ts";
import type { MoonsockError } from "../../internal/error.ts";
import type { Chan0, Core, Frame, Reason } from "./types.ts";

/** The settings that cores and sessions share. Sizes are in bytes. */
export interface ProtocolOptions {
  /** Optional features to name in the greeting, separated by spaces. */
  features?: string;
  /** Preferred languages to name in the greeting, separated by spaces. */
  localize?: string;
  /** The window of each channel but 0: 4096 for a core, 64 KiB for a session. */
  windowSize?: number;
  /** The largest payload of a frame that is sent. The default is 64 KiB. */
  frameSize?: number;
  /** The most channels at once, besides channel 0. The default is 1024. */
  maxChannels?: number;
  /** The largest message on channel 0. The default is 64 KiB. */
  maxControlSize?: number;
  /** The deepest nesting of XML elements, up to 256. The default is 16. */
  maxDepth?: number;
  /**
   * The most messages of the peer's that await a reply, and the most answers
   * that it may leave unfinished. The default is 65,536.
   */
  maxPending?: number;
  /**
   * The most output that may wait for the peer, for messages and for replies.
   * The default is 256 MiB.
   */
  maxQueued?: number;
}

/** Is told that the peer refused to start or close a channel. */
export type RefusalCallback = (
  core: Core,
  chno: number,
  ecode: number,
  emsg: string | undefined,
  elang: string | undefined,
) => void;

/** The role, the greeting and the callbacks of a core. */
export interface CoreOptions extends ProtocolOptions {
  /** `"I"`, the default, for the end that connects; `"L"` for the listener. */
  il?: "I" | "L";
  /** The URIs of the profiles to offer in the greeting. */
  profiles?: readonly string[];
  /** Makes a listener refuse the session instead of greeting. */
  error?: Reason;
  /** The peer has greeted. */
  onConnected?: (
    core: Core,
    profiles: readonly string[],
    features: string | undefined,
    localize: string | undefined,
  ) => void;
  /** The peer has refused the session. */
  onConnectErr?: (
    ecode: number,
    emsg: string | undefined,
    elang: string | undefined,
  ) => void;
  /** The peer asks for a channel. By default it gets any one of `profiles`. */
  onStart?: (ch0: Chan0) => void;
  /** The peer has agreed to a start. */
  onStarted?: (
    core: Core,
    chno: number,
    uri: string,
    content: Bytes | undefined,
  ) => void;
  /** The peer has refused a start. */
  onStartErr?: RefusalCallback;
  /** The peer asks to close a channel or the session. By default it may. */
  onClose?: (ch0: Chan0) => void;
  /** A channel has closed, whoever asked. After channel 0, close the transport. */
  onClosed?: (core: Core, chno: number) => void;
  /** The peer has refused a close. */
  onCloseErr?: RefusalCallback;
  /** A frame of a message has arrived. By default the message gets error 550. */
  onMsg?: (frame: Frame) => void;
  /** A frame of a positive reply has arrived. */
  onRpy?: (frame: Frame) => void;
  /** A frame of a negative reply has arrived. */
  onErr?: (frame: Frame) => void;
  /** A frame of an answer has arrived. */
  onAns?: (frame: Frame) => void;
  /** The answers to a message have ended. */
  onNul?: (frame: Frame) => void;
  /** There is output again. A new core has some, without this call. */
  onPullable?: (core: Core) => void;
  /** All that was queued on a channel has been pulled. */
  onDrain?: (core: Core, chno: number) => void;
  /**
   * The session has failed: close the transport. Without this callback, the
   * call that found the failure throws it.
   */
  onFatal?: (error: MoonsockError, core: Core) => void;
}
