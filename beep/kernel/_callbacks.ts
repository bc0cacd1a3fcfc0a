// Turns an engine's events into the callbacks of a core, which are Swirl's.
import type { Bytes } from "../../internal/bytes.ts";
import {
  checkChoice,
  checkNoOptions,
  checkSurplus,
} from "../../internal/check.ts";
import { describeReason, writeError } from "./_elements.ts";
import type { Ending, Engine, EngineEvent } from "./_engine.ts";
import { formatHeader } from "./_frame_header.ts";
import type { Request } from "./_manager.ts";
import type { IncomingFrame } from "./_multiplexer.ts";
import { xmlPayload } from "./_xml.ts";
import { ecodes } from "./ecodes.ts";
import type { CoreOptions } from "./options.ts";
import type {
  Chan0,
  Core,
  Frame,
  FrameType,
  Profile,
  Reason,
} from "./types.ts";

const FRAME_CALLBACKS = {
  msg: "onMsg",
  rpy: "onRpy",
  err: "onErr",
  ans: "onAns",
  nul: "onNul",
} as const;

export const CALLBACKS: readonly (keyof CoreOptions)[] = [
  "onConnected",
  "onConnectErr",
  "onStart",
  "onStarted",
  "onStartErr",
  "onClose",
  "onClosed",
  "onCloseErr",
  ...Object.values(FRAME_CALLBACKS),
  "onPullable",
  "onDrain",
  "onFatal",
];

/** The `Frame` that a callback is given. */
class DataFrame implements Frame {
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

/** The `Chan0` that `onStart` and `onClose` are given. */
class ControlRequest implements Chan0 {
  readonly channelno: number;
  readonly messageno: number;
  readonly profiles: readonly Profile[] = [];
  readonly servername: string | undefined;
  readonly error: Reason | undefined;
  readonly features: string | undefined;
  readonly localize: string | undefined;
  readonly #core: Core;
  readonly #engine: Engine;
  readonly #request: Request;
  #answered = false;

  constructor(core: Core, engine: Engine, request: Request) {
    this.channelno = request.chno;
    this.messageno = request.msgno;
    if (request.kind === "start") {
      this.profiles = request.profiles;
      this.servername = request.servername;
    } else {
      this.error = request.reason;
    }
    this.features = core.greeting?.features;
    this.localize = core.greeting?.localize;
    this.#core = core;
    this.#engine = engine;
    this.#request = request;
  }

  get core(): Core {
    return this.#core;
  }

  accept(uri?: string, content?: Bytes): void {
    checkSurplus("accept()", arguments, 2);
    const { manager } = this.#engine;
    const request = this.#request;
    if (request.kind === "close") {
      if (uri !== undefined || content !== undefined) {
        throw new TypeError("accept() takes no arguments for a close");
      }
      return this.#answer(() => manager.acceptClose(request));
    }
    const offered = request.profiles.map((profile) => profile.uri);
    const chosen = checkChoice("uri", uri ?? offered[0], offered);
    this.#answer(() => manager.acceptStart(request, { uri: chosen, content }));
  }

  reject(ecode: number = ecodes.notTaken, emsg?: string, elang?: string): void {
    checkSurplus("reject()", arguments, 3);
    const reason = { ecode, emsg, elang };
    this.#answer(() => this.#engine.manager.reject(this.#request, reason));
  }

  destroy(): void {
    checkNoOptions("destroy()", arguments);
    if (!this.#answered) this.reject();
  }

  toString(): string {
    checkSurplus("toString()", arguments, 0);
    const detail = this.error
      ? describeReason(this.error)
      : this.profiles.map(({ uri }) => uri).join(" ");
    return `chan0{${this.#request.kind} ${this.channelno}: ${detail}}`;
  }

  #answer(send: () => void): void {
    if (this.#answered) {
      throw new TypeError(`${this} has been answered already`);
    }
    // An answer that comes after the session's end has nobody to tell.
    if (!this.#engine.ending) send();
    this.#answered = true;
    this.#engine.flush();
  }
}

/** Accepts the first of the profiles asked for that is served. */
function acceptServed(ch0: Chan0, served: readonly string[] = []): void {
  const profile = ch0.profiles.find(({ uri }) => served.includes(uri));
  if (profile) ch0.accept(profile.uri);
  else ch0.reject(ecodes.notTaken, "no acceptable profile");
}

/** What RFC 3080, section 2.7, asks of a peer that expects no message. */
function refuseMessage(frame: DataFrame): void {
  const error = writeError({ ecode: ecodes.notTaken, emsg: "not expected" });
  frame.core.sendErr(frame.channelno, frame.messageno, xmlPayload(error)[0]!);
}

function reportEnd(core: Core, options: CoreOptions, ending: Ending): void {
  if (ending.status === "closed") {
    options.onClosed?.(core, 0);
  } else if (ending.status === "failed") {
    if (!options.onFatal) throw ending.error;
    options.onFatal(ending.error, core);
  } else if (ending.byPeer) {
    const { ecode, emsg, elang } = ending.reason;
    options.onConnectErr?.(ecode, emsg, elang);
  }
}

/** Gives an event to its callback, or does what is done by default. */
export function deliver(
  core: Core,
  engine: Engine,
  options: CoreOptions,
  event: EngineEvent,
): void {
  switch (event.type) {
    case "frame": {
      const frame = new DataFrame(core, engine, event.frame);
      const callback = options[FRAME_CALLBACKS[frame.type]];
      if (callback) return callback(frame);
      if (frame.type === "msg") refuseMessage(frame);
      return frame.destroy();
    }
    case "request": {
      const ch0 = new ControlRequest(core, engine, event.request);
      const callback = ch0.error ? options.onClose : options.onStart;
      if (callback) return callback(ch0);
      return ch0.error ? ch0.accept() : acceptServed(ch0, options.profiles);
    }
    case "connected": {
      const { profiles, features, localize } = event.greeting;
      return options.onConnected?.(core, profiles, features, localize);
    }
    case "started": {
      const { uri, content } = event.profile;
      return options.onStarted?.(core, event.channel.number, uri, content);
    }
    case "startRefused":
    case "closeRefused": {
      const { ecode, emsg, elang } = event.reason;
      const name = event.type === "startRefused" ? "onStartErr" : "onCloseErr";
      return options[name]?.(core, event.channel.number, ecode, emsg, elang);
    }
    case "closed":
      return options.onClosed?.(core, event.channel.number);
    case "drained":
      return options.onDrain?.(core, event.channel.number);
    case "pullable":
      return options.onPullable?.(core);
    case "ended":
      return reportEnd(core, options, event.ending);
  }
}
