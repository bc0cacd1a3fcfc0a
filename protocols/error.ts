import { checkOptions, checkSurplus } from "../internal/check.ts";
import { MoonsockError } from "../internal/error.ts";

/** What a {@linkcode ProtocolError} may carry besides its message. */
export interface ProtocolErrorDetails {
  /** The peer's numeric code. */
  code?: number;
  /** What the peer said. */
  reply?: string;
  /** The failure behind this one. */
  cause?: unknown;
}

/**
 * The peer refused a request, or broke the rules of its protocol.
 *
 * @example Usage
 * ```ts
 * import { ProtocolError } from "@moonsock/moonsock";
 * import { assertEquals } from "@std/assert";
 *
 * const error = new ProtocolError("RETR refused", { code: 550, reply: "550 No such file" });
 * assertEquals(error.code, 550);
 * ```
 */
export class ProtocolError extends MoonsockError {
  /** The name of the error's class. */
  override name = "ProtocolError";
  /** The peer's numeric code, if it gave one. */
  readonly code: number | undefined;
  /** What the peer said, if anything. */
  readonly reply: string | undefined;

  /** Makes an error with a message and any details. */
  constructor(
    message: string,
    { code, reply, cause }: ProtocolErrorDetails = {},
  ) {
    checkSurplus("ProtocolError", arguments, 2);
    const details: unknown = arguments[1] ?? {};
    if (new.target === ProtocolError && !(details instanceof Error)) {
      checkOptions("details", details, ["code", "reply", "cause"]);
    }
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.reply = reply;
  }
}
