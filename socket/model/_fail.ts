import { messageOf } from "../../internal/error.ts";
import { toSocketError } from "./_system_errors.ts";
import { SocketError, type SocketErrorDetails } from "./error.ts";

/** The error of a call: what it tried (`"connect to h:1"`), and why that failed. */
export function fail(
  what: string,
  why: unknown,
  details?: SocketErrorDetails,
): SocketError {
  const { code, message, cause, errno, signal, signo } = toSocketError(why);
  return new SocketError(code, `Cannot ${what}: ${message}`, {
    cause,
    errno,
    signal,
    signo,
    ...details,
  });
}

/** Runs a step, and words its failure as that of the call. */
export async function attempt<T>(
  what: string,
  step: () => T | Promise<T>,
): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw fail(what, error);
  }
}

/** Why a call fails on a socket that this end has closed. */
export function closedHere(): SocketError {
  return new SocketError("closed", "the socket is closed");
}

export function timedOut(seconds: number): SocketError {
  return new SocketError("timeout", `timed out after ${seconds} s`);
}

/** Why a call ends when its signal aborts. If an outer deadline aborted it, that is the deadline's own error. */
export function abortedBy({ reason }: AbortSignal): SocketError {
  if (reason instanceof SocketError) return reason;
  return new SocketError("aborted", `aborted (${messageOf(reason)})`, {
    cause: reason,
  });
}
