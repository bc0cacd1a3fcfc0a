// What each call takes, and the release of the streams among its arguments.
import { ignore } from "../../internal/error.ts";
import { all } from "../../ltn12/pump/all.ts";
import { keysWith } from "./_settings.ts";
import type { RequestOptions } from "./options.ts";

/** One of the four calls. */
export interface Form {
  readonly keys: readonly string[];
  readonly method?: string;
}

export const GET: Form = { keys: keysWith("url", "sink"), method: "GET" };
export const POST: Form = {
  keys: keysWith("url", "body", "source", "sink"),
  method: "POST",
};
export const REQUEST: Form = {
  keys: keysWith("url", "method", "body", "source", "sink"),
};
export const STREAM: Form = {
  keys: keysWith("url", "method", "body", "source"),
};

/** A URL alone stands for options that have only that. */
export function optionsOf(given: unknown): RequestOptions {
  const isOptions = typeof given === "object" && given &&
    !(given instanceof URL);
  return (isOptions ? given : { url: given }) as RequestOptions;
}

/** The options that the arguments of `post` stand for. */
export function postOptions(given: unknown, body: unknown): unknown {
  if (body === undefined) return given;
  const options = optionsOf(given);
  // With two bodies, this makes the call refuse them.
  return { ...options, [options.body === undefined ? "body" : "source"]: body };
}

/** Cancels the caller's source and aborts the sink, as a pump that fails does, unless a pump has them. */
export async function release(
  { source, sink }: Partial<RequestOptions>,
  reason: unknown,
): Promise<void> {
  const from = source instanceof ReadableStream && !source.locked
    ? source
    : undefined;
  const to = sink instanceof WritableStream && !sink.locked ? sink : undefined;
  if (!from && !to) return;
  await all(from ?? new ReadableStream(), to ?? new WritableStream(), {
    signal: AbortSignal.abort(reason),
  }).catch(ignore);
}

/** Cancels a source that the server had no use for. */
export function releaseUnsent({ source }: RequestOptions): Promise<void> {
  return release({ source }, undefined);
}
