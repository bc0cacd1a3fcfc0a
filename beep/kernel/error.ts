import { type Bytes, toBytes } from "../../internal/bytes.ts";
import { checkOptions, checkSurplus } from "../../internal/check.ts";
import {
  ProtocolError,
  type ProtocolErrorDetails,
} from "../../protocols/error.ts";

const DETAILS = ["code", "reply", "cause", "lang", "headers", "body"];

/** What a {@linkcode BeepError} may carry besides its message. */
export interface BeepErrorDetails extends ProtocolErrorDetails {
  /** The language of the text, such as `"en"`. */
  lang?: string;
  /** The MIME headers of a negative reply in the profile's own format. */
  headers?: Record<string, string>;
  /** The body of such a reply. */
  body?: Bytes;
}

/**
 * A BEEP peer refused a request, broke a rule or went past a limit. A handler
 * throws one to refuse a message: the peer gets its code, 550 by default, and
 * its message. If it has `headers` or a `body`, the peer gets those instead.
 *
 * @example Usage
 * ```ts
 * import { BeepError, ecodes } from "@moonsock/moonsock/beep";
 * import { assertEquals } from "@std/assert";
 *
 * const error = new BeepError("read only", { code: ecodes.notAuthorized });
 * assertEquals(error.code, 537);
 * ```
 */
export class BeepError extends ProtocolError {
  /** The name of the error's class. */
  override name = "BeepError";
  /** The language of the text, if it is known. */
  readonly lang: string | undefined;
  /** The MIME headers of the negative reply to a message. */
  readonly headers: Record<string, string> | undefined;
  /** The body of the negative reply to a message. */
  readonly body: Uint8Array | undefined;

  /** Makes an error with a message and any details. */
  constructor(message: string, details: BeepErrorDetails = {}) {
    checkSurplus("BeepError", arguments, 2);
    if (new.target === BeepError && !(details instanceof Error)) {
      checkOptions("details", details, DETAILS);
    }
    super(message, details);
    const { lang, headers, body } = details;
    this.lang = lang;
    this.headers = headers;
    this.body = body === undefined ? body : toBytes(body, "body");
  }
}
