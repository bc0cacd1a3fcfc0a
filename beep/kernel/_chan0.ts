import type { Bytes } from "../../internal/bytes.ts";
import {
  checkChoice,
  checkNoOptions,
  checkSurplus,
} from "../../internal/check.ts";
import { describeReason, type Engine } from "./_engine.ts";
import type { Request } from "./_manager.ts";
import { ecodes } from "./ecodes.ts";
import type { Chan0, Core, Profile, Reason } from "./types.ts";

export class ControlRequest implements Chan0 {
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
