import { checkOptions } from "../../internal/check.ts";

/** Refuses an unknown key, and what has no keys to look at, such as a promise or a `Map`. */
export function checkKeys(
  name: string,
  options: unknown,
  keys: readonly string[],
): void {
  const kind = Object.prototype.toString.call(options)
    .slice("[object ".length, -1);
  // The value isn't shown: a URL given by mistake may hold a password.
  if (kind !== "Object") {
    throw new TypeError(`${name} must be an object, not of the type ${kind}`);
  }
  checkOptions(name, options, keys);
}
