// A call that fails releases the streams that it was given, however early it
// fails: sources are cancelled and sinks aborted, so that no file stays open.
import { ignore } from "../../internal/error.ts";
import { awaitRelease } from "../../internal/release.ts";
import { all, type PumpOptions } from "../../ltn12/pump/all.ts";
import type { Sink, Source } from "../../ltn12/types.ts";

export function isSource(value: unknown): value is Source {
  return typeof (value as Source | undefined)?.getReader === "function";
}

/** Whether something has read or cancelled a stream. Only the platform can tell, by refusing it. */
export function isDisturbed(source: Source): boolean {
  try {
    new Response(source);
    return false;
  } catch {
    return true;
  }
}

/** Releases the streams among `values`, but not those that are locked. It never fails. */
export async function releaseStreams(
  values: readonly unknown[],
  reason: unknown,
): Promise<void> {
  const releases: Promise<void>[] = [];
  for (const value of values) {
    if (isSource(value)) {
      releases.push(value.cancel(reason));
    } else if (value instanceof WritableStream) {
      releases.push(value.abort(reason));
    }
  }
  if (releases.length > 0) await awaitRelease(releases);
}

/** The streams of a call that pumps them in a later step, which its deadline may overtake. */
export class CallerStreams {
  /** The arguments that may be streams. They need not have been checked. */
  values: readonly unknown[];
  #pumping: Promise<number> | undefined;

  constructor(values: readonly unknown[]) {
    this.values = values;
  }

  /** Pumps as `pump.all` does. `options.signal` must abort when the call is stopped. */
  pump(source: Source, sink: Sink, options: PumpOptions): Promise<number> {
    return this.#pumping = all(source, sink, options);
  }

  /** Releases the streams, and then throws the call's `error`. */
  async fail(error: unknown): Promise<never> {
    // A pump that fails releases both its ends itself.
    if (this.#pumping) await this.#pumping.catch(ignore);
    else await releaseStreams(this.values, error);
    throw error;
  }
}
