import { join } from "./_collector.ts";
import type { Engine } from "./_engine.ts";
import { formatHeader } from "./_header.ts";
import type { Incoming } from "./_multiplexer.ts";
import type { Core, Frame, FrameType } from "./types.ts";

export class DataFrame implements Frame {
  readonly type: FrameType;
  readonly channelno: number;
  readonly messageno: number;
  readonly answerno: number | undefined;
  readonly more: boolean;
  readonly #core: Core;
  readonly #engine: Engine;
  readonly #incoming: Incoming;
  #payload: Uint8Array | undefined;
  #destroyed = false;

  constructor(core: Core, engine: Engine, incoming: Incoming) {
    const { header } = incoming;
    this.type = header.type;
    this.channelno = header.chno;
    this.messageno = header.msgno;
    this.answerno = header.ansno;
    this.more = header.more;
    this.#core = core;
    this.#engine = engine;
    this.#incoming = incoming;
  }

  get core(): Core {
    return this.#core;
  }

  get payload(): Uint8Array {
    return this.#payload ??= join(this.#incoming.payload.splice(0));
  }

  destroy(): void {
    if (this.#destroyed) return;
    this.#destroyed = true;
    const { channel, header } = this.#incoming;
    this.#engine.mux.release(channel, header.size);
    this.#engine.flush();
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  toString(): string {
    return `frame{${formatHeader(this.#incoming.header).trim()}}`;
  }
}
