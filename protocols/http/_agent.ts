import { checkSink } from "../../ltn12/_to_sink.ts";
import { toSource } from "../../ltn12/_to_source.ts";

import { SocketError } from "../../socket/error.ts";

import { credentialsOf } from "../_client_url.ts";
import { Alarm } from "./_alarm.ts";
import { arrivedBody, bodyOf, takeBody } from "./_body.ts";
import { Call } from "./_call.ts";
import { type Form, optionsOf, release, releaseUnsent } from "./_arguments.ts";
import type { Exchange } from "./_exchange.ts";
import { negotiate } from "./_negotiate.ts";
import { FORM_TYPE, hasPayload, payloadOf } from "./_payload.ts";
import { type Bounds, Pool } from "./_pool.ts";
import { checkToken, withField } from "./_request_fields.ts";
import { toRecord } from "./_response_fields.ts";
import { Roster } from "./_roster.ts";
import { type Settings, settle } from "./_settings.ts";
import { type Base, basic, readTarget } from "./_target.ts";
import { WholeResponse } from "./_whole_response.ts";
import type { RequestOptions } from "./options.ts";
import type { Response, StreamResponse } from "./response.ts";

/** Runs calls over a pool, from their options to their results. */
export class Agent {
  readonly #defaults: Settings;
  readonly #base: Base | undefined;
  readonly #pool: Pool;
  readonly #running = new Roster<Call>();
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

  /** Gives a whole response. */
  async request(form: Form, given: unknown): Promise<Response> {
    const options = optionsOf(given);
    let call: Call | undefined;
    let exchange: Exchange | undefined;
    try {
      call = this.#begin(form, options);
      if (hasPayload(options, call.hop.fields)) {
        await addPayload(call, form, options);
      }
      exchange = await negotiate(this.#pool, call);
      const { sink } = options;
      const body = (sink ? undefined : arrivedBody(call, exchange)) ??
        await takeBody(call, exchange, sink);
      call.end();
      if (options.source) await releaseUnsent(options);
      return new WholeResponse(exchange.head, body, exchange.trailers!);
    } catch (error) {
      throw await giveUp(error, options, call, exchange);
    }
  }

  /** Gives a response at its head. The call goes on until the body has been read or given up. */
  async stream(form: Form, given: unknown): Promise<StreamResponse> {
    const options = optionsOf(given);
    let call: Call | undefined;
    let exchange: Exchange | undefined;
    try {
      call = this.#begin(form, options);
      if (hasPayload(options, call.hop.fields)) {
        await addPayload(call, form, options);
      }
      exchange = await negotiate(this.#pool, call);
      // Nobody thinks of reading a body that isn't there.
      if (exchange.framing === 0) {
        await exchange.read();
        call.end();
      }
      const released = Promise.resolve(exchange.settled).then(() =>
        releaseUnsent(options)
      );
      return streamOf(call, exchange, released);
    } catch (error) {
      throw await giveUp(error, options, call, exchange);
    }
  }

  close(): void {
    this.#closed = true;
    for (const call of this.#running.list()) {
      call.interrupt(closedError());
    }
    this.#pool.close();
    this.#alarm.clear();
  }

  #begin(form: Form, options: RequestOptions): Call {
    const settings = settle(this.#defaults, options, form.keys);
    const { url, sink, body, source } = options;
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
}

function closedError(): SocketError {
  return new SocketError("closed", "the client is closed");
}

async function addPayload(
  call: Call,
  form: Form,
  options: RequestOptions,
): Promise<void> {
  const making = payloadOf(options, call.hop.fields);
  const inMemory = typeof options.body === "string" ||
    options.body instanceof Uint8Array;
  const payload = await (inMemory ? making : call.race(making));
  if (form.method === "POST" && typeof options.body === "string") {
    payload.type = FORM_TYPE;
  }
  call.hop = { ...call.hop, payload };
}

/** Lets go of all that a failed call holds, and gives its error. */
async function giveUp(
  error: unknown,
  options: RequestOptions,
  call?: Call,
  exchange?: Exchange,
): Promise<unknown> {
  call?.stop(error);
  const first = call?.stopped ? call.stopped.error : error;
  await Promise.all([exchange?.settled, release(options, first)]);
  return first;
}

function streamOf(
  call: Call,
  exchange: Exchange,
  released: Promise<void>,
): StreamResponse {
  const trailers = toRecord([]);
  const close = () =>
    call.interrupt(new SocketError("closed", "the response is closed"));
  const body = toSource({
    read: bodyOf(call, exchange, call.settings.maxBodySize ?? Infinity),
    release(outcome, reason) {
      if (outcome === "failed") call.stop(reason);
      else if (outcome === "cancelled") close();
      else {
        toRecord(exchange.trailers!, trailers);
        call.end();
      }
      return released;
    },
  });
  return { ...exchange.head, body, trailers, close, [Symbol.dispose]: close };
}
