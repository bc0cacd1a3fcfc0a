import { EMPTY, toBytes } from "../../internal/bytes.ts";
import { deferred } from "../../internal/deferred.ts";
import { ignore, MoonsockError } from "../../internal/error.ts";
import { after } from "../../internal/timer.ts";
import { toSink } from "../../ltn12/_to_sink.ts";
import { all } from "../../ltn12/pump/all.ts";
import type { Sink } from "../../ltn12/types.ts";
import type { Client } from "../../socket/model/client.ts";
import { SocketError } from "../../socket/model/error.ts";
import { frameChunk, LAST_CHUNK } from "../../socket/stream/chunked.ts";
import type { Call } from "./_call.ts";
import type { Payload } from "./_payload.ts";
import { expectsContinue } from "./_request_head.ts";

/** The most bytes between two reports of progress. A Blob gives all of a part as one chunk. */
const SLICE = 256 * 1024;

/**
 * Sends a request with its content, while the response is being read.
 *
 * A source that fails stops the call, and so does a server that takes nothing.
 * A server that has closed doesn't, since it may have said why.
 */
export class Upload {
  /** Whether all has been sent. */
  complete = false;
  /** Resolves when the sending is over, and the source released. */
  readonly finished: Promise<void>;
  readonly #over = new AbortController();
  /** Tells the source why it is cancelled. */
  readonly #cancel = new AbortController();
  readonly #go = deferred();
  #waiting: boolean;
  readonly #socket: Client;
  readonly #call: Call;

  constructor(socket: Client, call: Call, head: Uint8Array) {
    this.#socket = socket;
    this.#call = call;
    call.standAlone();
    this.#waiting = expectsContinue(call.hop);
    this.finished = this.#run(head, call.hop.payload!).catch((error) => {
      if (!this.over.aborted) call.stop(error);
    }).finally(() => this.stop());
  }

  /** Aborts when no more will be sent. */
  get over(): AbortSignal {
    return this.#over.signal;
  }

  /** Whether the content is still held back for a 100 response. */
  get waiting(): boolean {
    return this.#waiting;
  }

  proceed(): void {
    this.#waiting = false;
    this.#go.resolve();
  }

  stop(reason?: unknown): void {
    this.#over.abort();
    this.#cancel.abort(reason);
    this.#go.resolve();
  }

  async #run(head: Uint8Array, payload: Payload): Promise<void> {
    await this.#send(head);
    if (this.#waiting) await this.#awaitContinue();
    if (this.over.aborted) return;
    await all(payload.open(), this.#sink(payload.length), {
      signal: this.#cancel.signal,
    });
  }

  async #awaitContinue(): Promise<void> {
    const { continueTimeout, idleTimeout } = this.#call.settings;
    const seconds = Math.min(continueTimeout, idleTimeout ?? Infinity);
    const cancel = seconds === Infinity
      ? ignore
      : after(seconds, () => this.proceed());
    await this.#go.promise;
    cancel();
  }

  #sink(length: number | undefined): Sink {
    let taken = 0;
    // The bytes that would make the request whole wait until the source has ended well.
    let last: Uint8Array = length === undefined ? toBytes(LAST_CHUNK) : EMPTY;
    const report = () => this.#call.settings.onUploadProgress?.(taken, length);
    const mismatch = (how: string) =>
      new MoonsockError(
        `The source gave ${how} than its length, ${length} bytes`,
      );
    const sendSlice = async (slice: Uint8Array) => {
      taken += slice.length;
      if (taken === length) last = Uint8Array.of(slice.at(-1)!);
      const now = taken === length ? slice.subarray(0, -1) : slice;
      await this.#send(length === undefined ? frameChunk(now) : now);
      if (taken !== length) report();
    };
    return toSink({
      write: async (chunk) => {
        if (taken + chunk.length > (length ?? Infinity)) throw mismatch("more");
        for (let at = 0; at < chunk.length; at += SLICE) {
          await sendSlice(chunk.subarray(at, at + SLICE));
        }
      },
      close: async () => {
        if (taken < (length ?? 0)) throw mismatch("less");
        await this.#send(last);
        this.complete = true;
        if (length) report();
      },
    });
  }

  async #send(bytes: Uint8Array): Promise<void> {
    try {
      await this.#socket.send(bytes, { signal: this.over });
    } catch (error) {
      const gone = error instanceof SocketError && error.code !== "timeout";
      if (gone) this.stop(error);
      throw this.#call.failure(error);
    }
  }
}
