import { deferred } from "./deferred.ts";
import { after } from "./timer.ts";

/** The seconds to wait. A web stream that is stuck in a read or a write may never confirm. */
const RELEASE_TIME = 0.1;

/** Waits briefly for streams to confirm their `cancel` or `abort`. It never fails. */
export async function awaitRelease(releases: Promise<void>[]): Promise<void> {
  const { promise, resolve } = deferred<unknown>();
  const cancelTimer = after(RELEASE_TIME, () => resolve(null));
  Promise.allSettled(releases).then(resolve);
  await promise;
  cancelTimer();
}
