import type { WaitOptions } from "../../internal/wait_options.ts";
import { SocketError } from "../../socket/model/error.ts";
import { withDeadline } from "../../socket/waiting/deadline.ts";
import type { ProtocolError } from "../error.ts";

/** What the steps of one public call share. */
export interface Call<T = unknown> {
  readonly signal: AbortSignal;
  /** What a failure of the socket would mean at the current step, if that isn't plain. */
  explain?: (error: SocketError) => string | undefined;
  /** Settles once the current step has let go of the caller's source. */
  released?: Promise<unknown>;
  /** Why the call has failed, if only the goodbye is left. A deadline no longer changes that. */
  refusal?: ProtocolError;
  /** The result despite a failure, once somebody has the message. */
  outcome?: (error: unknown) => T;
}

/** Runs a call under its deadline, which may end it in the middle of any step. */
export async function bounded<T>(
  what: string,
  options: WaitOptions,
  run: (call: Call<T>) => Promise<T>,
  discard?: (late: T) => void,
): Promise<T> {
  let call: Call<T> | undefined;
  try {
    const start = (signal: AbortSignal) => run(call = { signal });
    return await withDeadline(what, options, start, discard);
  } catch (error) {
    const meaning = error instanceof SocketError && call?.explain?.(error);
    const failure = call?.refusal ??
      (meaning ? extended(error, meaning) : error);
    if (call?.outcome) return call.outcome(failure);
    await call?.released;
    throw failure;
  }
}

function extended(error: SocketError, meaning: string): SocketError {
  const { code, message, cause, errno, signal, signo } = error;
  const details = { cause, errno, signal, signo };
  return new SocketError(code, `${message}; ${meaning}`, details);
}
