// Writes a request's head, without I/O.
import { _VERSION } from "../../socket/model/constants.ts";
import type { Payload } from "./_payload.ts";
import { type Fields, valueOf } from "./_request_fields.ts";
import type { Route } from "./_route.ts";
import type { Target } from "./_target.ts";

/** One request on the way to a response. A redirect makes another. */
export interface Hop {
  readonly method: string;
  readonly target: Target;
  readonly fields: Fields;
  readonly payload: Payload | undefined;
}

const USER_AGENT = `User-Agent: ${_VERSION.replace(" ", "/")}\r\n`;

/** Servers answer 411 to these without a length, even when there is no content. */
const NEEDS_LENGTH = ["POST", "PUT", "PATCH"];

/** The fields that are written from what is known, not as they were given. */
const DERIVED = [
  "host",
  "content-length",
  "transfer-encoding",
  "proxy-authorization",
];

function line(name: string, value: string | number | undefined): string {
  return value === undefined ? "" : `${name}: ${value}\r\n`;
}

export function expectsContinue({ fields, payload }: Hop): boolean {
  return payload !== undefined && payload.length !== 0 &&
    valueOf(fields, "expect")?.toLowerCase() === "100-continue";
}

export function requestHead(
  hop: Hop,
  route: Route,
  { close, decompress }: { close: boolean; decompress: boolean },
): string {
  const { method, target, fields, payload } = hop;
  const form = method === "CONNECT"
    ? target.address
    : route.proxy && !target.secure
    ? `http://${target.host}${target.resource}`
    : target.resource;
  let head = `${method} ${form} HTTP/1.1\r\n` +
    line("Host", valueOf(fields, "host") ?? target.host);
  if (!fields.has("user-agent")) head += USER_AGENT;
  for (const [key, { name, values }] of fields) {
    if (DERIVED.includes(key) || values.length === 0) continue;
    // RFC 9110 section 10.1.1 forbids the expectation without content.
    if (key === "expect" && (!payload || payload.length === 0)) continue;
    // RFC 6265 section 5.4 allows one line of cookies.
    if (key === "cookie") head += line(name, values.join("; "));
    else for (const value of values) head += line(name, value);
  }
  if (!route.proxy || !target.secure) {
    head += line("Proxy-Authorization", route.proxyAuthorization);
  }
  if (decompress && !fields.has("accept-encoding")) {
    // A range would be one of the compressed bytes, which can't be undone alone.
    const codings = valueOf(fields, "range") ? "identity" : "gzip, deflate, br";
    head += line("Accept-Encoding", codings);
  }
  if (close && !fields.has("connection")) head += line("Connection", "close");
  if (payload) {
    if (!fields.has("content-type")) head += line("Content-Type", payload.type);
    head += payload.length === undefined
      ? line("Transfer-Encoding", "chunked")
      : line("Content-Length", payload.length);
  } else if (NEEDS_LENGTH.includes(method)) head += line("Content-Length", 0);
  return `${head}\r\n`;
}

/** Asks a proxy for a tunnel. Nothing that is meant for the origin is in it. */
export function tunnelHead({ target, proxyAuthorization }: Route): string {
  return `CONNECT ${target.address} HTTP/1.1\r\n` +
    line("Host", target.address) + USER_AGENT +
    line("Proxy-Authorization", proxyAuthorization) + "\r\n";
}
