/**
 * Takes URLs apart and puts them together, by RFC 3986. Unlike the platform's
 * `URL`, it takes relative references and changes nothing that was typed.
 *
 * ```ts
 * import * as url from "@moonsock/moonsock/url";
 * import { assertEquals } from "@std/assert";
 *
 * const parts = url.parse("ftp://example.com/a.txt;type=i", { port: 21 });
 * assertEquals(url.build(parts), "ftp://example.com:21/a.txt;type=i");
 * ```
 *
 * @module
 */

export * from "./absolute.ts";
export * from "./build.ts";
export * from "./escape.ts";
export * from "./parse.ts";
export * from "./path.ts";
export type * from "./types.ts";
export type { Bytes } from "../internal/bytes.ts";
