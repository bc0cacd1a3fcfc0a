/**
 * Transfer encodings, line filters and header encodings of MIME. The output of
 * a filter never depends on how its input was cut into chunks.
 *
 * ```ts
 * import { source } from "@moonsock/moonsock/ltn12";
 * import * as mime from "@moonsock/moonsock/mime";
 * import { assertEquals } from "@std/assert";
 * import { toText } from "@std/streams";
 *
 * const encoded = source.chain(source.string("hi"), mime.encode("base64"), mime.wrap());
 * assertEquals(await toText(encoded), "aGk=\r\n");
 * ```
 *
 * @module
 */

/** Base64, hexadecimal and URL escapes, for data that is all in memory. */
export * as code from "./code/mod.ts";
export * from "./decode.ts";
export * from "./decode_parameters.ts";
export * from "./decode_words.ts";
export * from "./encode.ts";
export * from "./encode_parameters.ts";
export * from "./encode_words.ts";
export * from "./error.ts";
export * from "./normalize.ts";
export * from "./stuff.ts";
export * from "./wrap.ts";
export { MoonsockError } from "../internal/error.ts";
export type * from "./types.ts";
export type { Bytes } from "../internal/bytes.ts";
export type { Filter, Sink, Source } from "../ltn12/types.ts";
