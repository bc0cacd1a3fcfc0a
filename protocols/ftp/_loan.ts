import { ignore } from "../../internal/error.ts";
import { all, type PumpOptions } from "../../ltn12/pump/all.ts";
import { discard } from "../../ltn12/sink/null.ts";
import { empty } from "../../ltn12/source/empty.ts";
import type { Sink, Source } from "../../ltn12/types.ts";

/** The pump of a call that has been lent a stream. */
export type Pump = (
  source: Source,
  sink: Sink,
  options: PumpOptions,
) => Promise<number>;

/**
 * Runs a call that holds the user's source or sink. However early it fails, the
 * stream has been released by the time that it rejects.
 */
export async function withLoan<T>(
  stream: unknown,
  run: (pump: Pump) => Promise<T>,
): Promise<T> {
  let pumping: Promise<number> | undefined;
  try {
    return await run((source, sink, options) =>
      pumping = all(source, sink, options)
    );
  } catch (error) {
    // A pump that is stopped releases both its ends.
    pumping ??= all(
      stream instanceof ReadableStream ? stream : empty(),
      stream instanceof WritableStream ? stream : discard(),
      { signal: AbortSignal.abort(error) },
    );
    await pumping.catch(ignore);
    throw error;
  }
}
