import {
  checkInteger,
  checkLimit,
  checkTimeout,
} from "../../internal/check.ts";
import { Agent } from "./_agent.ts";
import { GET, POST, postOptions, REQUEST, STREAM } from "./_arguments.ts";
import { DEFAULTS, keysWith, settle } from "./_settings.ts";
import { baseOf } from "./_target.ts";
import type {
  Body,
  ClientOptions,
  GetOptions,
  PostOptions,
  RequestOptions,
  StreamOptions,
} from "./options.ts";
import type { Response, StreamResponse } from "./response.ts";

const KEYS = keysWith(
  "url",
  "maxConnections",
  "maxIdleConnections",
  "keepAliveTimeout",
);

/** The calls of this module, with defaults, over connections that are kept alive. */
export interface Client extends Disposable {
  /** Makes a request, and reads the whole response. */
  request(options: string | URL | RequestOptions): Promise<Response>;
  /** Makes a GET request. */
  get(options: string | URL | GetOptions): Promise<Response>;
  /** Makes a POST request. */
  post(options: string | URL | PostOptions, body?: Body): Promise<Response>;
  /** Makes a request, and resolves at the head of the response. */
  stream(options: string | URL | StreamOptions): Promise<StreamResponse>;
  /** Closes every connection, and ends pending calls with `"closed"`. It may be called twice. */
  close(): void;
}

/**
 * Makes a client that keeps its connections alive, in a bounded pool. Idle ones
 * don't keep the process alive. If the server closes one just as it is reused, an
 * idempotent request is sent once more, on a new one.
 *
 * @example Usage
 * ```ts
 * import { client } from "@moonsock/moonsock/http";
 * import { assertEquals } from "@std/assert";
 *
 * await using server = Deno.serve(
 *   { hostname: "127.0.0.1", port: 0 },
 *   (_, { remoteAddr }) => Response.json(remoteAddr.port),
 * );
 * using api = client({ url: `http://127.0.0.1:${server.addr.port}/v1/`, timeout: 10 });
 * const [first, second] = [await api.get("socks"), await api.get("shoes")];
 * assertEquals(first.json(), second.json());
 * ```
 */
export function client(defaults: ClientOptions = {}): Client {
  const settings = settle(DEFAULTS, defaults, KEYS);
  const {
    url,
    maxConnections = 64,
    maxIdleConnections = 256,
    keepAliveTimeout = 30,
  } = defaults;
  const base = url === undefined ? undefined : baseOf(url);
  if (maxConnections !== Infinity) {
    checkInteger("maxConnections", maxConnections, 1);
  }
  const agent = new Agent(settings, {
    maxConnections,
    maxIdleConnections: checkLimit("maxIdleConnections", maxIdleConnections),
    keepAliveTimeout: checkTimeout("keepAliveTimeout", keepAliveTimeout),
  }, base);
  const close = () => agent.close();
  return {
    request: (options) => agent.request(REQUEST, options),
    get: (options) => agent.request(GET, options),
    post: (options, body) => agent.request(POST, postOptions(options, body)),
    stream: (options) => agent.stream(STREAM, options),
    close,
    [Symbol.dispose]: close,
  };
}
