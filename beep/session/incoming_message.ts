import { toText } from "../../internal/bytes.ts";
import { checkSurplus } from "../../internal/check.ts";
import type { WaitOptions } from "../../internal/wait_options.ts";
import { SocketError } from "../../socket/model/error.ts";
import { Collector, join } from "../kernel/_collector.ts";
import { HeaderReader } from "../kernel/_mime_headers.ts";
import type { IncomingFrame } from "../kernel/_multiplexer.ts";
import type { Message, StreamedMessage } from "../types.ts";
import { byteSource } from "./byte_source.ts";
import { tooLarge } from "./errors.ts";
import type { Countdown } from "./pending_calls.ts";
import type { ChannelState } from "./state.ts";

class WholeMessage implements Message {
  readonly headers: Record<string, string>;
  readonly body: Uint8Array;

  constructor(headers: Record<string, string>, body: Uint8Array) {
    this.headers = headers;
    this.body = body;
  }

  text(): string {
    checkSurplus("text()", arguments, 0);
    return toText(this.body);
  }
}

/**
 * One message as it arrives. Its frames take up room in the channel's window,
 * which holds the peer back. That room is given back in one of three ways: as the
 * body is read (`stream`), at once while the body is buffered whole (`gather`),
 * or at once while it is thrown away (`discard`).
 */
export class IncomingMessage {
  /** Whether its last frame has arrived. */
  complete = false;
  /** Why it is being discarded. */
  error: Error | undefined;
  readonly #state: ChannelState;
  readonly #release: (size: number) => void;
  readonly #body = new Collector();
  #reader: HeaderReader | undefined;
  /** The bytes whose room in the window hasn't been given back. */
  #held = 0;
  /** Once it is being gathered: its limit, and the bytes that it has added to the session's `buffered`. */
  #limit: number | undefined;
  #counted = 0;

  /** `release` is told of room to give back, which by default goes straight to the peer. */
  constructor(state: ChannelState, release?: (size: number) => void) {
    this.#state = state;
    this.#release = release ?? ((size) => state.release(size));
  }

  add({ header, payload }: IncomingFrame): void {
    this.complete = !header.more;
    this.#held += header.size;
    if (!this.error) this.#parse(payload);
    if (this.#limit !== undefined) this.#count();
    if (this.error || this.#limit !== undefined) this.#releaseWindow();
    if (this.complete || this.#limit === undefined) {
      this.#state.calls.wake(this);
    }
  }

  /** Takes the message as fast as it comes, up to a limit. */
  gather(limit: number = this.#state.config.maxBodySize): void {
    this.#limit = limit;
    this.#count();
    this.#releaseWindow();
  }

  /** Discards it if it is over a limit for gathering, by itself or with the others. */
  checkSize(limit: number = this.#state.config.maxBodySize): void {
    const { config: { maxBuffered }, buffered } = this.#state.shared;
    const { size } = this.#body;
    const total = this.#counted > 0 ? buffered : size;
    if (size > limit) {
      this.discard(tooLarge("a body", "maxBodySize", limit));
    } else if (total > maxBuffered) {
      this.discard(
        tooLarge("the bodies under way", "maxBuffered", maxBuffered),
      );
    }
  }

  /** Gives the message that has been gathered. */
  take(): Message {
    if (this.error) throw this.error;
    this.#uncount();
    return new WholeMessage(this.#reader!.headers!, join(this.#body.take()));
  }

  /** Drops what has come and what will. Its reader gets `why`. */
  discard(why: Error): void {
    if (this.error) return;
    this.error = why;
    this.#body.take();
    this.#uncount();
    this.#releaseWindow();
    this.#state.calls.wake(this, why);
  }

  /** Waits for the next frame or, if it is being gathered, for the last. */
  wait(options?: WaitOptions): Promise<void> {
    if (this.error) return Promise.reject(this.error);
    return this.#state.calls.wait(this, options);
  }

  /** Waits for the headers. */
  async readHeaders(left: Countdown): Promise<void> {
    while (this.error || !this.#reader?.headers) {
      this.#releaseWindow();
      await this.wait(left());
    }
  }

  /** The message, once its headers have arrived. `onFailure` gives the error for its reader. */
  stream(left: Countdown, onFailure: (why: Error) => Error): StreamedMessage {
    const read = async (): Promise<Uint8Array[]> => {
      try {
        for (;;) {
          if (this.error) throw this.error;
          const chunks = this.#body.take();
          this.#releaseWindow();
          if (this.complete || chunks.length > 0) return chunks;
          await this.wait(left());
        }
      } catch (error) {
        throw onFailure(error as Error);
      }
    };
    const cancel = (): void =>
      void onFailure(new SocketError("aborted", "the body was cancelled"));
    return { headers: this.#reader!.headers!, body: byteSource(read, cancel) };
  }

  #parse(payload: Uint8Array): void {
    const { maxHeaderSize } = this.#state.config;
    const reader = this.#reader ??= new HeaderReader(maxHeaderSize);
    try {
      this.#body.add(reader.push(payload));
    } catch {
      this.discard(tooLarge("MIME headers", "maxHeaderSize", maxHeaderSize));
      return;
    }
    if (this.complete) this.#body.add(reader.end());
  }

  #count(): void {
    if (this.error) return;
    const { shared } = this.#state;
    const size = this.#body.size + (this.#reader?.size ?? 0);
    shared.buffered += size - this.#counted;
    this.#counted = size;
    this.checkSize(this.#limit);
  }

  #uncount(): void {
    this.#state.shared.buffered -= this.#counted;
    this.#counted = 0;
  }

  #releaseWindow(): void {
    const held = this.#held;
    this.#held = 0;
    this.#release(held);
  }
}
