import { type Deferred, deferred } from "../../internal/deferred.ts";
import { ignore } from "../../internal/error.ts";
import { readChunk } from "../../ltn12/_to_source.ts";
import type { Source } from "../../ltn12/types.ts";
import type { Channel } from "../kernel/_channel.ts";
import type { Engine } from "../kernel/_engine.ts";
import type { FrameType } from "../kernel/types.ts";
import type { Config } from "./config.ts";
import { PendingCalls } from "./pending_calls.ts";
import type { ReadAhead } from "./read_ahead.ts";

/** What the channels of a session share. */
export interface SessionState {
  readonly engine: Engine;
  readonly config: Config;
  /** The bytes gathered so far of the bodies that are taken whole. */
  buffered: number;
  /** The bytes that are read ahead of handlers, and the channels that need more. */
  readAhead: number;
  readonly overLimit: Set<ReadAhead>;
  /** Notes that an exchange which someone waits for has moved. */
  progress(): void;
  /** Drops the connection. */
  drop(why: string, cause: unknown): void;
}

/** A producer waits when this much of its output is queued, until half has gone. */
const HIGH_WATER = 2 ** 19;

/** The sending of a channel's messages, or of its replies, with back-pressure. */
export class SendQueue {
  /** The parts and the bytes that are queued. */
  parts = 0;
  #bytes = 0;
  #waiter: { mark: number; room: Deferred<void> } | undefined;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  readonly #state: ChannelState;

  constructor(state: ChannelState) {
    this.#state = state;
  }

  /** Queues a part of a message or, with its `msgno`, of a reply. */
  send(
    type: FrameType,
    msgno: number,
    chunks: Uint8Array[],
    more: boolean,
    onSent?: () => void,
  ): void {
    const { channel, shared: { engine }, error } = this.#state;
    if (error || !channel.open) return;
    // A part costs memory even when it is empty.
    const size = chunks.reduce((size, chunk) => size + chunk.length, 256);
    const part = {
      type,
      chunks,
      more,
      onSent: () => {
        this.parts--;
        this.#bytes -= size;
        if (this.#waiter && this.#bytes <= this.#waiter.mark) this.wake();
        onSent?.();
      },
    };
    this.parts++;
    this.#bytes += size;
    if (type === "msg") engine.mux.sendMessage(channel, part);
    else engine.reply(channel, msgno, part);
    engine.flush();
  }

  /** Something to await, if the producer must wait. */
  room(): Promise<void> | undefined {
    // The session is ending, and a producer that never waits would keep it from that.
    if (!this.#state.channel.open) return this.#until(-1);
    return this.#bytes > HIGH_WATER ? this.#until(HIGH_WATER / 2) : undefined;
  }

  /** Resolves when nothing is queued. */
  async drained(): Promise<void> {
    while (this.#bytes > 0 && !this.#state.error) await this.#until(0);
  }

  /**
   * Gives `send` the chunks of a source, the first with `head`, and says whether
   * the source came to its end. `send` is called at least once if it did.
   */
  async sendSource(
    head: Uint8Array,
    source: Source,
    send: (chunks: Uint8Array[], more: boolean) => void,
  ): Promise<boolean> {
    const reader = this.#reader = source.getReader();
    if (this.#state.error) this.stop(this.#state.error);
    try {
      for (let lead = [head]; this.#reader; lead = []) {
        const chunk = await readChunk(reader);
        if (!this.#reader) break;
        send(chunk ? [...lead, chunk] : lead, chunk !== null);
        if (!chunk) return true;
        const room = this.room();
        if (room) await room;
      }
      return false;
    } catch (error) {
      reader.cancel(error).catch(ignore);
      throw error;
    } finally {
      this.#reader = undefined;
    }
  }

  /** Cancels the source that is being poured, and wakes whoever waits for room. */
  stop(why: Error): void {
    this.#reader?.cancel(why).catch(ignore);
    this.#reader = undefined;
    this.wake();
  }

  #until(mark: number): Promise<void> | undefined {
    if (this.#state.error) return undefined;
    this.#waiter ??= { mark, room: deferred() };
    this.#waiter.mark = Math.min(mark, this.#waiter.mark);
    return this.#waiter.room.promise;
  }

  /** Lets whoever waits for room look again. */
  wake(): void {
    this.#waiter?.room.resolve();
    this.#waiter = undefined;
  }
}

/** A channel of the kernel, as the two halves of a session's channel use it. */
export class ChannelState {
  readonly shared: SessionState;
  readonly channel: Channel;
  readonly calls: PendingCalls;
  readonly messages = new SendQueue(this);
  readonly replies = new SendQueue(this);
  /** Why nothing more can be sent or received. */
  error: Error | undefined;

  constructor(shared: SessionState, channel: Channel) {
    this.shared = shared;
    this.channel = channel;
    this.calls = new PendingCalls(shared.config.timeout);
  }

  /** Whether the kernel would refuse a new message. */
  get closing(): boolean {
    return this.channel.closing || this.shared.engine.mux.zero.closing;
  }

  /** Gives room in the window back to the peer. */
  release(size: number): void {
    if (size === 0) return;
    const { engine } = this.shared;
    engine.mux.release(this.channel, size);
    engine.flush();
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
