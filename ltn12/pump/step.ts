import { checkOptions, checkSurplus } from "../../internal/check.ts";
import { WAIT_OPTIONS, type WaitOptions } from "../../internal/wait_options.ts";
import type { Sink, Source } from "../types.ts";
import { releaseAndThrow, transfer } from "./_transfer.ts";

/**
 * Moves one chunk from a source to a sink. Resolves to `true` if it did, and to
 * `false` if the source had ended, which closes the sink. It fails as
 * `pump.all` does.
 *
 * @example Usage
 * ```ts
 * import * as ltn12 from "@moonsock/moonsock/ltn12";
 * import { assertEquals } from "@std/assert";
 *
 * const source = ltn12.source.table(["a", "b"]);
 * const { sink, chunks } = ltn12.sink.table();
 * assertEquals(await ltn12.pump.step(source, sink), true);
 * assertEquals(chunks.length, 1);
 * ```
 */
export async function step(
  source: Source,
  sink: Sink,
  options: WaitOptions = {},
): Promise<boolean> {
  try {
    checkSurplus("step()", arguments, 3);
    checkOptions("options", options, WAIT_OPTIONS);
  } catch (error) {
    return await releaseAndThrow(source, sink, error);
  }
  return await transfer(source, sink, options, (move) => move()) !== null;
}
