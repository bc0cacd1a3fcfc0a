import { checkNoOptions, checkSurplus } from "../../internal/check.ts";
import type { Engine } from "./_engine.ts";
import { formatHeader } from "./_frame_header.ts";
import type { IncomingFrame } from "./_multiplexer.ts";
import type { Core, Frame, FrameType } from "./types.ts";

export class DataFrame implements Frame {
  readonly type: FrameType;
  readonly channelno: number;
  readonly messageno: number;
  readonly answerno: number | undefined;
  readonly more: boolean;
  readonly payload: Uint8Array;
  readonly #core: Core;
  readonly #engine: Engine;
  readonly #incoming: IncomingFrame;
  #destroyed = false;

  constructor(core: Core, engine: Engine, incoming: IncomingFrame) {
    const { header } = incoming;
    this.type = header.type;
    this.channelno = header.chno;
    this.messageno = header.msgno;
    this.answerno = header.ansno;
    this.more = header.more;
    this.payload = incoming.payload;
    this.#core = core;
    this.#engine = engine;
    this.#incoming = incoming;
  }

  get core(): Core {
    return this.#core;
  }

  destroy(): void {
    checkNoOptions("destroy()", arguments);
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
    checkSurplus("toString()", arguments, 0);
    return `frame{${formatHeader(this.#incoming.header).trim()}}`;
  }
}
