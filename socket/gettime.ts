import { checkSurplus } from "../internal/check.ts";

/**
 * The seconds since 1970, with a fraction. It follows the system's clock at the
 * start of the process and never goes back, so differences are reliable.
 *
 * @example Usage
 * ```ts
 * import { gettime, sleep } from "@moonsock/moonsock/socket";
 *
 * const start = gettime();
 * await sleep(0.01);
 * console.log(`${gettime() - start} seconds`);
 * ```
 */
export function gettime(): number {
  checkSurplus("gettime()", arguments, 0);
  return (performance.timeOrigin + performance.now()) / 1000;
}
