// What a redirect makes of a request (RFC 9110 section 15.4).
import { messageOf } from "../../internal/error.ts";
import { absolute } from "../../url/absolute.ts";
import { ProtocolError } from "../error.ts";
import type { Call } from "./_call.ts";
import { toLatin1 } from "./_latin1.ts";
import {
  checkFields,
  type Fields,
  withField,
  without,
} from "./_request_fields.ts";
import type { Hop } from "./_request_head.ts";
import { securityOf } from "./_settings.ts";
import { basic, escapeUnsafe, readTarget, type Target } from "./_target.ts";
import type { Redirect } from "./options.ts";
import type { ResponseHead } from "./response.ts";

const CODES = [301, 302, 303, 307, 308];

const ABOUT_CONTENT = [
  "content-type",
  "content-length",
  "content-encoding",
  "content-language",
  "content-location",
  "content-digest",
  "digest",
  "last-modified",
  "transfer-encoding",
  "expect",
];

export function isRedirect({ code, headers }: ResponseHead): boolean {
  return CODES.includes(code) && !!headers.location;
}

function refusal(
  call: Call,
  { code, status }: ResponseHead,
  why: string,
): unknown {
  return call.failure(new ProtocolError(why, { code, reply: status }));
}

/** The request that a redirect asks for. If its URL is none that we can request, `target` is the reason. */
interface Next extends Omit<Hop, "target"> {
  readonly url: string;
  readonly target: Target | string;
}

function nextOf(call: Call, response: ResponseHead): Next {
  const { code, rawHeaders } = response;
  let { method, fields, payload } = call.hop;
  const [, location] = rawHeaders.find(([name]) => /^location$/i.test(name))!;
  // Servers put raw bytes here, in whatever charset, and expect them back.
  let url = absolute(response.url, escapeUnsafe(toLatin1(location)));
  let target, origin, authorization;
  try {
    target = readTarget("the redirect's Location", url);
    authorization = basic(target.parts);
    ({ url, origin } = target);
  } catch (error) {
    target = messageOf(error);
  }
  if (code === 303 ? method !== "HEAD" : code < 303 && method === "POST") {
    [method, payload] = ["GET", undefined];
    fields = without(fields, ABOUT_CONTENT);
  }
  if (origin !== call.hop.target.origin) {
    const { sensitiveHeaders, proxy } = call.settings;
    // A proxy that is named stays the same, and only it gets its header.
    const kept = typeof proxy === "object" ? "proxy-authorization" : "";
    fields = without(fields, [
      "host",
      ...sensitiveHeaders.filter((key) => key !== kept),
    ]);
  }
  if (authorization) fields = withField(fields, "Authorization", authorization);
  return { method, url, target, fields, payload };
}

/** Shows the hook a request, and gives the fields as it leaves them, or nothing if it declines. */
async function consult(
  call: Call,
  response: ResponseHead,
  { method, url, fields }: Next,
): Promise<Fields | undefined> {
  const { onRedirect } = call.settings;
  if (!onRedirect) return fields;
  const headers: Redirect["headers"] = Object.create(null);
  for (const [key, { values }] of fields) {
    headers[key] = values.length > 1 ? [...values] : values[0] ?? null;
  }
  const next = { response, url, method, headers };
  call.check();
  if (await call.race(onRedirect(next)) === false) return undefined;
  // A name that the hook wrote in another case replaces the lower-case one.
  const kept = new Map(
    Object.entries(headers).map((
      [name, value],
    ) => [name.toLowerCase(), [fields.get(name)?.name ?? name, value]]),
  );
  return checkFields(Object.fromEntries(kept.values()));
}

/** The request that follows a call's `count`th redirect, unless the hook declines it. */
export async function follow(
  call: Call,
  response: ResponseHead,
  count: number,
): Promise<Hop | undefined> {
  const { maxredirects, allowDowngrade } = call.settings;
  const next = nextOf(call, response);
  const fields = await consult(call, response, next);
  if (!fields) return undefined;
  const { method, target, payload } = next;
  if (typeof target === "string") throw refusal(call, response, target);
  const why = count > maxredirects
    ? `there are more redirects than maxredirects, ${maxredirects}`
    : call.hop.target.secure && !target.secure && !allowDowngrade
    ? `a redirect to ${target.origin} would leave https, which needs allowDowngrade`
    : payload?.spent
    ? "a redirect wants the content again: give body, or a function as source"
    : undefined;
  if (why) throw refusal(call, response, why);
  return { method, target, fields, payload };
}

/** Turns a call to its next request. A name to verify and a TLS session belong to the host that it leaves. */
export function moveOn(call: Call, hop: Hop): void {
  const { hostname, session, ...rest } = call.settings.tls.options;
  if (
    (hostname || session) &&
    hop.target.parts.host !== call.hop.target.parts.host
  ) {
    call.settings = { ...call.settings, tls: securityOf(rest) };
  }
  call.hop = hop;
}
