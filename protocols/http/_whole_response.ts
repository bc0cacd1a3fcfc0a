import { charsetOf } from "../../mime/_charset.ts";
import { decodeParameters } from "../../mime/decode_parameters.ts";
import { ProtocolError } from "../error.ts";
import { releaseUnsent } from "./_arguments.ts";
import { arrivedBody, takeBody } from "./_body.ts";
import type { Call } from "./_call.ts";
import type { Exchange, Piece } from "./_exchange.ts";
import { type Pairs, toRecord } from "./_response_fields.ts";
import type { RequestOptions } from "./options.ts";
import type { Response, ResponseHead, ResponseHeaders } from "./response.ts";

const utf8 = new TextDecoder();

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
  const { source, sink } = options;
  const arrived = source || sink ? undefined : arrivedBody(call, exchange);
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

  text(): string {
    const type = this.headers["content-type"] ?? "";
    if (!/charset=(?!"?utf-8)/i.test(type)) return utf8.decode(this.body);
    const charset = charsetOf(decodeParameters(type).parameters.charset ?? "");
    const decoder = new TextDecoder(charset ?? "utf-8");
    // Unless it streams, Node 20 reads windows-1252 as ISO-8859-1.
    return decoder.decode(this.body, { stream: true }) + decoder.decode();
  }

  json<T = unknown>(): T {
    try {
      return JSON.parse(utf8.decode(this.body));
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
