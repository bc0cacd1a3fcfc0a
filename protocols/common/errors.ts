// The wording of the clients' errors: "Cannot <what>: <why>; <hint>".
import { fail } from "../../socket/model/_fail.ts";
import { SocketError } from "../../socket/model/error.ts";
import { ProtocolError } from "../error.ts";

/** Words a failure of the network or the peer as that of the call that tried to do `what`. */
export function cannot(what: string, why: unknown): Error {
  // A receive wraps what its pattern throws.
  const isWrapped = why instanceof SocketError && why.code === "other";
  const inner = isWrapped ? why.cause : why;
  if (inner instanceof ProtocolError) {
    return new ProtocolError(`Cannot ${what}: ${inner.message}`, inner);
  }
  const error = fail(what, why);
  error.message = error.message.replace(": Cannot ", ": cannot ");
  return error;
}

/** A copy of an error, whose message ends in a hint. */
export function withHint(
  error: SocketError | ProtocolError,
  hint: string,
): Error {
  const message = `${error.message}; ${hint}`;
  if (error instanceof ProtocolError) return new ProtocolError(message, error);
  const { code, cause, errno, signal, signo } = error;
  return new SocketError(code, message, { cause, errno, signal, signo });
}
