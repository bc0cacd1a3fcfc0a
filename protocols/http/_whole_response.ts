import { checkString, checkSurplus } from "../../internal/check.ts";
import { charsetOf } from "../../mime/_charset.ts";
import { ProtocolError } from "../error.ts";
import { releaseUnsent } from "./_arguments.ts";
import { arrivedBody, takeBody } from "./_body.ts";
import type { Call } from "./_call.ts";
import type { Exchange, Piece } from "./_exchange.ts";
import { type Pairs, toRecord } from "./_response_fields.ts";
import { decodeBody } from "./_text.ts";
import type { RequestOptions } from "./options.ts";
import type { Response, ResponseHead, ResponseHeaders } from "./response.ts";

/** Reads the body, and ends the call. */
export function wholeResponse(
  call: Call,
  exchange: Exchange,
  options: RequestOptions,
): Response | Promise<Response> {
  const finish = (body: Piece) => {
    call.end();
    return new WholeResponse(exchange.head, body, exchange.trailers!);
  };
  const { body, source, sink } = options;
  const streams = source || sink || body instanceof ReadableStream;
  const arrived = streams ? undefined : arrivedBody(call, exchange);
  if (arrived) return finish(arrived);
  return takeBody(call, exchange, sink).then(async (body) => {
    await releaseUnsent(options);
    return finish(body);
  });
}

class WholeResponse implements Response {
  readonly code: number;
  readonly status: string;
  readonly headers: ResponseHeaders;
  readonly rawHeaders: Pairs;
  readonly url: string;
  readonly body: Uint8Array<ArrayBuffer>;
  readonly trailers: ResponseHeaders;

  constructor(
    head: ResponseHead,
    body: Uint8Array<ArrayBuffer>,
    trailers: Pairs,
  ) {
    this.code = head.code;
    this.status = head.status;
    this.headers = head.headers;
    this.rawHeaders = head.rawHeaders;
    this.url = head.url;
    this.body = body;
    this.trailers = toRecord(trailers);
  }

  text(label?: string): string {
    checkSurplus("text()", arguments, 1);
    const charset = label === undefined
      ? label
      : charsetOf(checkString("charset", label));
    if (charset === null) {
      throw new RangeError(`charset ${JSON.stringify(label)} is unknown`);
    }
    return decodeBody(this.body, this.headers["content-type"], charset);
  }

  json<T = unknown>(): T {
    checkSurplus("json()", arguments, 0);
    try {
      return JSON.parse(this.text());
    } catch (cause) {
      const { code, status, url } = this;
      throw new ProtocolError(
        `The body of the ${code} response from ${
          url.split("?")[0]
        } is not JSON`,
        { code, reply: status, cause },
      );
    }
  }
}
