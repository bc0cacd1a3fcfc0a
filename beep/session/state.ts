import type { Channel } from "../kernel/_channel.ts";
import type { Engine } from "../kernel/_engine.ts";
import type { Reason } from "../kernel/types.ts";
import type { Session } from "../types.ts";
import type { SessionChannel } from "./channel.ts";
import type { Config } from "./config.ts";
import { PendingCalls } from "./pending_calls.ts";
import type { ReadAhead } from "./read_ahead.ts";
import { SendQueue } from "./send_queue.ts";

/** What the parts of a session share. */
export interface SessionState {
  readonly session: Session;
  readonly engine: Engine;
  readonly config: Config;
  readonly channels: Map<Channel, SessionChannel>;
  /** Whether we have asked to close the session, or agreed to that. */
  closing: boolean;
  /** The reason of the peer's close of the session, once that is agreed. */
  peerReason?: Reason;
  /** The bytes gathered so far of the bodies that are taken whole. */
  buffered: number;
  /** The bytes that are read ahead of handlers, and the channels that a limit keeps from reading further. */
  readAhead: number;
  readonly throttled: Set<ReadAhead>;
  /** Restarts the idle timeouts, because an exchange that a caller waits for has advanced. */
  progress(): void;
  /** Drops the connection. */
  drop(why: string, cause: unknown): void;
}

/** What the parts of one channel share: its `Requester`, its `Responder` and their messages. */
export class ChannelState {
  readonly shared: SessionState;
  readonly engine: Engine;
  readonly config: Config;
  readonly channel: Channel;
  readonly calls: PendingCalls;
  readonly messages = new SendQueue(this);
  readonly replies = new SendQueue(this);
  /** Why nothing more can be sent or received. */
  error: Error | undefined;

  constructor(shared: SessionState, channel: Channel) {
    this.shared = shared;
    this.engine = shared.engine;
    this.config = shared.config;
    this.channel = channel;
    this.calls = new PendingCalls(shared.config.timeout);
  }

  /** Whether the kernel would refuse a new message. */
  get closing(): boolean {
    return this.channel.closing || this.engine.mux.zero.closing;
  }

  /** Gives room in the window back to the peer. */
  release(size: number): void {
    if (size === 0) return;
    this.engine.mux.release(this.channel, size);
    this.engine.flush();
  }

  progress(): void {
    this.calls.progress();
    this.shared.progress();
  }

  end(error: Error): void {
    this.error = error;
    this.calls.close(error);
    this.messages.stop(error);
    this.replies.stop(error);
  }
}
