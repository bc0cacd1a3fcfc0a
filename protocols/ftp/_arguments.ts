// `deno run` checks no types, so an argument in the wrong place must not go unnoticed.
import { wrongType } from "../../internal/check.ts";

/** Refuses a stream, a signal or the like where options belong. */
export function checkPlain(options: unknown): void {
  if (Object.prototype.toString.call(options) === "[object Object]") return;
  throw wrongType("options", "a plain object", options);
}
