import { checkSurplus } from "../../internal/check.ts";
import type { Source } from "../types.ts";
import { string } from "./string.ts";

/**
 * A source that ends at once.
 *
 * @example Usage
 * ```ts
 * import { source } from "@moonsock/moonsock/ltn12";
 * import { assertEquals } from "@std/assert";
 * import { toText } from "@std/streams";
 *
 * assertEquals(await toText(source.empty()), "");
 * ```
 */
export function empty(): Source {
  checkSurplus("empty()", arguments, 0);
  return string("");
}
