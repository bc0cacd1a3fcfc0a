/**
 * Filters, sources, sinks and pumps, on web streams.
 *
 * ```ts
 * import * as ltn12 from "@moonsock/moonsock/ltn12";
 * import { assertEquals } from "@std/assert";
 *
 * const source = ltn12.source.chain(
 *   ltn12.source.string("hello"),
 *   new CompressionStream("gzip"),
 *   new DecompressionStream("gzip"),
 * );
 * assertEquals(await ltn12.pump.all(source, ltn12.sink.null()), 5);
 * ```
 *
 * @module
 */

/** Synchronous conversions of a stream of bytes. */
export * as filter from "./filter/mod.ts";
/** What moves data from a source to a sink. */
export * as pump from "./pump/mod.ts";
/** Where data goes. */
export * as sink from "./sink/mod.ts";
/** Where data comes from. */
export * as source from "./source/mod.ts";
export type * from "./types.ts";
export type { Bytes } from "../internal/bytes.ts";
export type { WaitOptions } from "../internal/wait_options.ts";
