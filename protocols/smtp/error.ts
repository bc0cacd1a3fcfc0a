import { checkSurplus } from "../../internal/check.ts";
import { ProtocolError } from "../error.ts";
import type { Rejection } from "./result.ts";

/**
 * The server refused recipients, and so the message went to nobody. `code` and
 * `reply` are those of the first.
 *
 * @example Usage
 * ```ts
 * import { RecipientError } from "@moonsock/moonsock/smtp";
 * import { assertEquals } from "@std/assert";
 *
 * const rejected = [{ address: "a@example.com", code: 550, reply: "550 No such user" }];
 * assertEquals(new RecipientError("Refused", rejected).code, 550);
 * ```
 */
export class RecipientError extends ProtocolError {
  /** The name of the error's class. */
  override name = "RecipientError";
  /** Each recipient that was refused. */
  readonly rejected: Rejection[];

  /** Makes an error with a message and the refusals. */
  constructor(message: string, rejected: Rejection[]) {
    checkSurplus("RecipientError", arguments, 2);
    super(message, { code: rejected[0]?.code, reply: rejected[0]?.reply });
    this.rejected = rejected;
  }
}
