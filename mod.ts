/**
 * The network toolkit that Deno lacks. Each namespace is also an entry point
 * of its own.
 *
 * @module
 */

export * as ltn12 from "./ltn12/mod.ts";
export { MoonsockError } from "./internal/error.ts";
export { ProtocolError } from "./protocols/error.ts";
export type { Bytes } from "./internal/bytes.ts";
