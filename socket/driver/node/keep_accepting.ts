import type { Server } from "node:net";
import { ignore } from "../../../internal/error.ts";
import { isDeno, isDenoBefore } from "../../../internal/runtime.ts";
import { after } from "../../../internal/timer.ts";
import { handleOf } from "./handle.ts";

/** The seconds for which a client may be overlooked. */
const INTERVAL = 0.5;

/**
 * After an accept has failed for lack of descriptors, the node:net of Deno 2.9 says nothing
 * and never looks at that listener again, unless it is told anew to listen. This
 * tells it so until the server is closed, and doesn't keep the process alive.
 */
export function keepAccepting(server: Server): () => void {
  if (!isDeno || isDenoBefore("2.9.0")) return ignore;
  const later = () => after(INTERVAL, remind, { keepAlive: false });
  const remind = (): void => {
    (handleOf(server) as { listen?(backlog: number): number } | undefined)
      ?.listen?.(0);
    cancel = later();
  };
  let cancel = later();
  return () => cancel();
}
