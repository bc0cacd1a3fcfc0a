/**
 * The client side of SASL mechanisms (RFC 4422), without I/O. The protocol
 * that carries them does the framing and the base64.
 *
 * @module
 */

export {
  anonymous,
  cramMd5,
  external,
  login,
  plain,
  xoauth2,
} from "./client.ts";
export type { SaslExchange, SaslMechanism } from "./types.ts";
