import type { WaitOptions } from "../internal/wait_options.ts";
import { toSource } from "../ltn12/_to_source.ts";
import type { Source } from "../ltn12/types.ts";

/** A source over receives. Cancelling it ends the pending one, so that it takes nothing more. */
export function receiverSource(
  read: (options: WaitOptions) => Promise<Uint8Array | null> | null,
  onRelease?: () => unknown,
): Source {
  const cancelled = new AbortController();
  const options = { signal: cancelled.signal };
  return toSource({
    read: () => read(options),
    release(outcome, reason) {
      if (outcome === "cancelled") cancelled.abort(reason);
      onRelease?.();
    },
  });
}
