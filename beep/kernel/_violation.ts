import { BeepError } from "./error.ts";

export function poorlyFormed(rule: string): BeepError {
  return new BeepError(`BEEP: poorly formed frame: ${rule}`);
}

export function overLimit(
  what: string,
  option: string,
  limit: number,
): BeepError {
  return new BeepError(`BEEP: ${what} over the limit of ${limit} (${option})`);
}
