import { deferred } from "../../internal/deferred.ts";
import { ignore } from "../../internal/error.ts";
import { after } from "../../internal/timer.ts";
import { isTruncation } from "../../socket/model/_system_errors.ts";
import { SocketError } from "../../socket/model/error.ts";
import type { Pattern } from "../../socket/stream/patterns.ts";
import type { Call } from "./_call.ts";
import {
  BodyDecoder,
  type Framing,
  framingOf,
  keepAliveOf,
} from "./_framing.ts";
import { isInterim } from "./_head_parser.ts";
import { toLatin1 } from "./_latin1.ts";
import type { Connection, Pool } from "./_pool.ts";
import { Heads } from "./_receive_head.ts";
import { valueOf } from "./_request_fields.ts";
import { expectsContinue, requestHead } from "./_request_head.ts";
import { hasToken, type Pairs } from "./_response_fields.ts";
import type { Route } from "./_route.ts";
import { Upload } from "./_upload.ts";
import type { ResponseHead } from "./response.ts";

/** Content up to this size goes out with the head, in one write. */
const SMALL_CONTENT = 32 * 1024;

/** The bytes and the seconds that `setAside` spends on a body, to save its connection. */
const READ_AHEAD = 64 * 1024, READ_AHEAD_TIME = 0.2;

export type Piece = Uint8Array<ArrayBuffer>;

/**
 * One request and its response, on a connection that it borrows: `start`, then
 * `read` until `null`. The connection goes back to the pool only if both
 * messages were whole; `abandon`, and the stop of the call, close it.
 */
export class Exchange {
  head!: ResponseHead;
  framing: Framing = 0;
  trailers: Pairs | undefined;
  readonly #pool: Pool;
  readonly #connection: Connection;
  readonly #call: Call;
  readonly #heads: Heads;
  #decoder!: BodyDecoder;
  #upload: Upload | undefined;
  /** The reads that `setAside` has begun, and `read` has yet to give. */
  #ahead: Promise<Piece | null>[] | undefined;
  #sent = false;
  #borrowed = true;

  constructor(pool: Pool, connection: Connection, call: Call) {
    this.#pool = pool;
    this.#connection = connection;
    this.#call = call;
    this.#heads = new Heads(call.hop.target.url, call.settings);
    call.onStop = () => this.abandon();
    if (call.stopped) this.abandon();
  }

  /** Whether `start` failed as it does when the server closes a connection that it thought idle. */
  wasStale(error: unknown): boolean {
    return this.#connection.reused && !this.#heads.started &&
      error instanceof SocketError &&
      (error.code === "closed" || error.code === "reset");
  }

  /** Resolves when a source that was being sent has been released. */
  get settled(): Promise<void> | undefined {
    return this.#upload?.finished;
  }

  /** Sends the request, and reads up to the end of the final head. */
  async start(route: Route): Promise<void> {
    const call = this.#call;
    call.check();
    this.#send(route);
    for (;;) {
      try {
        this.head = await this.#receive(this.#heads.next);
        if (!isInterim(this.head)) return this.#expectBody();
      } catch (error) {
        throw call.failure(error);
      }
      if (this.head.code === 100) this.#upload?.proceed();
      call.settings.onInterim?.(this.head);
    }
  }

  /** The next piece of the body, or `null` at its end. */
  read(): Promise<Piece | null> {
    return this.#ahead?.shift() ?? this.#read();
  }

  /**
   * Frees the connection's place in the pool, and keeps the body readable. A
   * short body is read now; any other stays on a connection that no longer counts.
   */
  async setAside(): Promise<void> {
    const late = deferred<null>();
    const cancel = after(READ_AHEAD_TIME, () => late.resolve(null));
    this.#ahead = [];
    for (let size = 0; size < READ_AHEAD;) {
      const next = this.#read();
      this.#ahead.push(next);
      const piece = await Promise.race([next.catch(ignore), late.promise]);
      if (!piece) break;
      size += piece.length;
    }
    cancel();
    if (this.#borrowed) this.#pool.detach(this.#connection);
  }

  async #read(): Promise<Piece | null> {
    if (this.trailers) return null;
    let piece: Piece | null = null;
    try {
      this.#call.check();
      piece = await this.#receive(this.#body);
    } catch (error) {
      if (!this.#endsBody(error)) throw this.#call.failure(error);
    }
    if (piece && !this.#decoder.done) return piece;
    // A server may answer first, and still want all of the content.
    if (this.#upload) {
      if (piece) return piece;
      await this.#upload.finished;
    }
    this.#finish();
    return piece;
  }

  /** Does all of the reading at once, if the body's `length` bytes are there and nothing is being sent. */
  takeArrived(length: number): Piece | undefined {
    const { receiver } = this.#connection;
    if (this.#upload || this.#ahead || receiver.buffered < length) {
      return undefined;
    }
    const body = receiver.poll(this.#body) ?? new Uint8Array();
    this.#finish();
    return body;
  }

  /** Drops the body. The connection is kept only if all of that has arrived. */
  async skip(): Promise<void> {
    try {
      if (!this.#ahead) {
        this.#connection.receiver.poll(this.#body);
        if (this.#decoder.done) this.#finish();
      }
    } catch {
      // Nobody wanted this body.
    }
    this.abandon();
    await this.settled;
  }

  abandon(reason: unknown = this.#call.stopped?.error): void {
    this.#upload?.stop(reason);
    if (this.#borrowed) this.#pool.discard(this.#connection);
    this.#borrowed = false;
  }

  #send(route: Route): void {
    const { hop, settings } = this.#call;
    const { socket } = this.#connection;
    const head = requestHead(hop, route, {
      close: !this.#pool.keepsAlive,
      decompress: settings.decompress,
    });
    socket.settimeout(settings.idleTimeout);
    const { payload } = hop;
    const small = payload?.bytes &&
      (payload.length ?? Infinity) <= SMALL_CONTENT &&
      !expectsContinue(hop) && !settings.onUploadProgress;
    if (payload && !small) {
      this.#upload = new Upload(socket, this.#call, toLatin1(head));
    } else {
      // If this fails, so does the receive, unless the server has said why.
      socket.send(toLatin1(head, payload?.bytes))
        .then(() => this.#sent = true, ignore);
    }
  }

  #receive<T>(pattern: Pattern<T>): Promise<T> {
    const { receiver } = this.#connection;
    const signal = this.#upload?.over;
    if (!signal || signal.aborted) return receiver.receive(pattern);
    // The server owes no word while it is being sent to, so silence counts from the end of that.
    return receiver.receive(pattern, { timeout: null, signal }).catch(
      (error) => {
        if (error.code !== "aborted" || this.#call.stopped) throw error;
        return receiver.receive(pattern);
      },
    );
  }

  #expectBody(): void {
    const { hop, settings } = this.#call;
    this.framing = framingOf(hop.method, this.head, valueOf(hop.fields, "te"));
    this.#decoder = new BodyDecoder(this.framing, settings.maxHeadSize);
    const upload = this.#upload;
    if (!upload || upload.complete) return;
    if (this.head.code < 300 && !upload.waiting) return;
    upload.stop();
    // The server may be waiting for the content before it closes (RFC 9112 section 9.5).
    if (this.framing === "until-closed") {
      this.#connection.socket.shutdown("send").catch(ignore);
    }
  }

  readonly #body: Pattern<Piece | null> = (buffer, ended) => {
    if (this.#decoder.done) return null;
    if (buffer.length > 0) {
      const { used, data } = this.#decoder.decode(buffer.view());
      buffer.skip(used);
      if (data.length > 0) return data;
      if (this.#decoder.done) return null;
    }
    if (!ended) return undefined;
    if (this.framing === "until-closed") return null;
    throw new SocketError(
      "closed",
      "the peer closed before the end of the body",
    );
  };

  /** A server that refuses content closes with some of it unread, which its kernel turns into a reset. */
  #endsBody(error: unknown): boolean {
    return this.framing === "until-closed" && this.head.code >= 400 &&
      this.#call.hop.payload !== undefined &&
      error instanceof SocketError && error.code === "reset" &&
      !isTruncation(error);
  }

  #finish(): void {
    const call = this.#call;
    call.check();
    try {
      this.trailers = this.#decoder.trailers();
    } catch (error) {
      throw call.failure(error);
    }
    if (!this.#borrowed) return;
    const { method, fields } = call.hop;
    const reusable = (this.#upload?.complete ?? this.#sent) &&
      this.framing !== "until-closed" &&
      !hasToken(valueOf(fields, "connection"), "close");
    this.#borrowed = false;
    this.#pool.release(
      this.#connection,
      reusable ? keepAliveOf(method, this.head) : 0,
    );
  }
}
