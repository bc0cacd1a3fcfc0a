/**
 * The network toolkit that Deno lacks. Each namespace is also an entry point
 * of its own.
 *
 * @module
 */

export * as code from "./mime/code/mod.ts";
export * as loop from "./socket/loop/mod.ts";
export * as ltn12 from "./ltn12/mod.ts";
export * as mime from "./mime/mod.ts";
export * as socket from "./socket/mod.ts";
export * as url from "./url/mod.ts";
export { SocketError } from "./socket/error.ts";
export { MoonsockError } from "./internal/error.ts";
export { ProtocolError } from "./protocols/error.ts";
export type { Bytes } from "./internal/bytes.ts";
