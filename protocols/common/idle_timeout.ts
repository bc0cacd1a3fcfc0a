import { checkTimeout } from "../../internal/check.ts";

/** The seconds of silence after which a client gives up, by default. */
export const IDLE_TIMEOUT = 60;

/** A client's `idleTimeout` option, as `settimeout` and `connect` take it. */
export function checkIdleTimeout(value: unknown): number | null {
  if (value === undefined) return IDLE_TIMEOUT;
  const seconds = checkTimeout("idleTimeout", value);
  return seconds === Infinity ? null : seconds;
}
