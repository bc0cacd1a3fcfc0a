import { BeepError } from "./error.ts";

export function poorlyFormed(rule: string): BeepError {
  return new BeepError(`BEEP: poorly formed frame: ${rule}`);
}

/** `key` is the option that sets the limit. */
export function describeLimit(what: string, key: string, max: number): string {
  return `${what} over the limit of ${max} (${key})`;
}

export function overLimit(what: string, key: string, max: number): Error {
  return new BeepError(`BEEP: ${describeLimit(what, key, max)}`);
}
