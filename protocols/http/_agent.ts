import { Alarm } from "../../internal/alarm.ts";
import { checkChoice } from "../../internal/check.ts";
import { IndexedSet } from "../../internal/indexed_set.ts";
import { checkSink } from "../../ltn12/_to_sink.ts";
import { checkSource } from "../../ltn12/_to_source.ts";
import type { Source } from "../../ltn12/types.ts";
import { SocketError } from "../../socket/model/error.ts";
import { credentialsOf } from "../common/client_url.ts";
import { type Form, readArguments, release } from "./_arguments.ts";
import { Call } from "./_call.ts";
import type { Exchange } from "./_exchange.ts";
import { negotiate } from "./_negotiate.ts";
import { FORM_TYPE, hasPayload, labelled, payloadOf } from "./_payload.ts";
import { type Bounds, Pool } from "./_pool.ts";
import { checkToken, withField } from "./_request_fields.ts";
import { type Settings, settle } from "./_settings.ts";
import { streamResponse } from "./_stream_response.ts";
import { type Base, basic, readTarget } from "./_target.ts";
import { wholeResponse } from "./_whole_response.ts";
import type { RequestOptions } from "./options.ts";
import type { Response, StreamResponse } from "./response.ts";

/** Runs calls over a pool, from their options to their results. */
export class Agent {
  readonly #defaults: Settings;
  readonly #base: Base | undefined;
  readonly #pool: Pool;
  readonly #running = new IndexedSet<Call>();
  readonly #alarm = new Alarm((now) => {
    for (const call of this.#running.list()) {
      if (call.due <= now) call.expire();
      else this.#alarm.set(call.due);
    }
  });
  #closed = false;

  constructor(defaults: Settings, bounds: Bounds, base?: Base) {
    this.#defaults = defaults;
    this.#base = base;
    this.#pool = new Pool(bounds);
  }

  request(form: Form, given: unknown[]): Promise<Response> {
    return this.#run(form, given, wholeResponse);
  }

  stream(form: Form, given: unknown[]): Promise<StreamResponse> {
    return this.#run(form, given, streamResponse);
  }

  close(): void {
    this.#closed = true;
    for (const call of this.#running.list()) {
      call.interrupt(closedError());
    }
    this.#pool.close();
    this.#alarm.clear();
  }

  async #run<T>(
    form: Form,
    given: unknown[],
    respond: (
      call: Call,
      exchange: Exchange,
      options: RequestOptions,
    ) => T | Promise<T>,
  ): Promise<T> {
    let call: Call | undefined;
    let exchange: Exchange | undefined;
    let { options, bareBody, refusal } = readArguments(given);
    try {
      if (refusal) throw refusal;
      if (bareBody && form.method === "GET") {
        throw new TypeError(
          "get takes no body: after the URL come options, such as { timeout, signal }",
        );
      }
      call = this.#begin(form, options);
      if (hasPayload(options, call.hop.fields)) {
        // The first source is made now, to learn its length, and released like any other.
        const { source } = options;
        const again = typeof source === "function" ? source : undefined;
        if (again) {
          options = {
            ...options,
            source: checkSource("The result of source", again()),
          };
        }
        const isForm = bareBody || form.method === "POST";
        await this.#addPayload(call, options, isForm, again);
      }
      exchange = await negotiate(this.#pool, call);
      return await respond(call, exchange, options);
    } catch (error) {
      call?.stop(error);
      const first = call?.stopped ? call.stopped.error : error;
      await Promise.all([exchange?.settled, release(options, first)]);
      throw first;
    }
  }

  #begin(form: Form, options: RequestOptions): Call {
    const settings = settle(this.#defaults, options, form.keys);
    const { url, sink, body, source, duplex } = options;
    if (duplex !== undefined) checkChoice("duplex", duplex, ["half"]);
    if (sink !== undefined && checkSink("sink", sink).locked) {
      throw new TypeError("sink is already being written to");
    }
    const target = this.#base ? this.#base(url) : readTarget("url", url);
    const method = form.method ??
      (options.method === undefined
        ? (body ?? source) === undefined ? "GET" : "POST"
        : checkToken("method", options.method));
    let fields = settings.headers;
    // A header gives way to the fields, and the URL to both.
    if (
      (settings.user ?? settings.password) !== undefined ||
      !fields.has("authorization")
    ) {
      const authorization = basic(credentialsOf(target.parts, settings));
      if (authorization) {
        fields = withField(fields, "Authorization", authorization);
      }
    }
    const hop = { method, target, fields, payload: undefined };
    const call = new Call(settings, hop, this.#running);
    if (this.#closed) call.interrupt(closedError());
    // The alarm outlasts the call, so it is only for a client, which gets closed.
    else if (this.#pool.keepsAlive) this.#alarm.set(call.due);
    else call.standAlone();
    return call;
  }

  /** With `isForm`, a string is labelled as a form. `again` makes the source anew. */
  async #addPayload(
    call: Call,
    options: RequestOptions,
    isForm: boolean,
    again: (() => Source) | undefined,
  ): Promise<void> {
    const { body } = options;
    const making = payloadOf(options, call.hop.fields, again);
    const inMemory = typeof body === "string" || body instanceof Uint8Array;
    const payload = await (inMemory ? making : call.race(making));
    const fields = labelled(call.hop.fields, this.#defaults.headers, payload);
    if (isForm && typeof body === "string") payload.type = FORM_TYPE;
    call.hop = { ...call.hop, fields, payload };
  }
}

function closedError(): SocketError {
  return new SocketError("closed", "the client is closed");
}
