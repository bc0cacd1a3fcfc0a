/**
 * An HTTP/1.1 client on this library's sockets and streams: redirects, proxies,
 * TLS, unix sockets and kept-alive connections.
 *
 * ```ts no-eval
 * import * as http from "@moonsock/moonsock/http";
 *
 * const response = await http.get("https://example.com/");
 * console.log(response.code, response.headers["content-type"], response.text());
 * ```
 *
 * @module
 */

export { type Client, client } from "./client.ts";
export { get, post, request, stream } from "./request.ts";
export type {
  Body,
  ClientOptions,
  CommonOptions,
  GetOptions,
  PostOptions,
  Redirect,
  RequestHeaders,
  RequestOptions,
  StreamOptions,
} from "./options.ts";
export type {
  Response,
  ResponseHead,
  ResponseHeaders,
  StreamResponse,
} from "./response.ts";
