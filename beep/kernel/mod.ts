/**
 * The BEEP protocol (RFC 3080 and 3081) as bytes in and bytes out. It has no
 * socket and no timer, so it runs on any web-platform runtime.
 *
 * @module
 */

export { core } from "./core.ts";
export { ecodes } from "./ecodes.ts";
export { BeepError, type BeepErrorDetails } from "./error.ts";
export type * from "./options.ts";
export type * from "./types.ts";
export type { Bytes } from "../../internal/bytes.ts";
export { MoonsockError } from "../../internal/error.ts";
export {
  ProtocolError,
  type ProtocolErrorDetails,
} from "../../protocols/error.ts";
