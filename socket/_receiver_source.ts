import type { WaitOptions } from "../internal/wait_options.ts";
import { type Producer, toSource } from "../ltn12/_to_source.ts";
import type { Source } from "../ltn12/types.ts";
import { some, someOrEnd } from "./_patterns.ts";
import type { Receiver } from "./_receiver.ts";

/** A source over receives. Cancelling it ends the pending one, so that it takes nothing more. */
export function receiverSource(
  read: (options: WaitOptions) => Promise<Uint8Array | null>,
  { giveBack, release }: Pick<Producer, "giveBack" | "release"> = {},
): Source {
  const cancelled = new AbortController();
  const options = { signal: cancelled.signal };
  return toSource({
    read: () => read(options),
    giveBack,
    release(outcome, reason) {
      if (outcome === "cancelled") cancelled.abort(reason);
      release?.(outcome, reason);
    },
  });
}

/** The bytes as they arrive: exactly `length` of them, or without it all up to a clean end. */
export function rawSource(
  receiver: Receiver,
  length?: number,
  release?: () => unknown,
): Source {
  let left = length ?? Infinity;
  return receiverSource(async (options) => {
    if (left === 0) return null;
    const piece = await receiver.receive(
      left === Infinity ? someOrEnd(left) : some(left),
      options,
    );
    left -= piece?.length ?? 0;
    return piece;
  }, { giveBack: (chunk) => receiver.unread(chunk), release });
}
