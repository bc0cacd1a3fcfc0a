import type { Source } from "../../ltn12/types.ts";

/**
 * Fields by lower-case name, in an object without a prototype. The values of a
 * repeated field are joined with ", ", except for Set-Cookie, which is a list.
 */
export type ResponseHeaders =
  & Record<string, string | undefined>
  & { "set-cookie"?: string[] };

/** What a response says before its body. */
export interface ResponseHead {
  /** The status code, such as 200. */
  readonly code: number;
  /** The status line, such as `"HTTP/1.1 200 OK"`. */
  readonly status: string;
  /** The header fields. Each byte of a value is one character. */
  readonly headers: ResponseHeaders;
  /** The header fields in the order and the case in which they came. */
  readonly rawHeaders: [name: string, value: string][];
  /** The URL that gave this response, without credentials or a fragment. */
  readonly url: string;
}

/** A whole response. */
export interface Response extends ResponseHead {
  /** The content. It is empty if a sink took it. */
  readonly body: Uint8Array<ArrayBuffer>;
  /** The fields that followed a chunked body. */
  readonly trailers: ResponseHeaders;
  /**
   * The body as text. A byte-order mark decides its charset, then `charset`,
   * then Content-Type; without any it is UTF-8.
   */
  text(charset?: string): string;
  /** The body's text parsed as JSON. Anything else is a `ProtocolError`. */
  json<T = unknown>(): T;
}

/** A response whose body is yet to be read. Read it to its end, cancel it, or close the response. */
export interface StreamResponse extends ResponseHead, Disposable {
  /** The content. It fails if it is cut off. */
  readonly body: Source;
  /** The fields that followed a chunked body, once that has been read. */
  readonly trailers: ResponseHeaders;
  /** Gives up what is left of the body. It may be called twice. */
  close(): void;
}
