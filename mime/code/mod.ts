/**
 * Base64, hexadecimal and URL escapes, for data that is all in memory.
 *
 * @module
 */

export * from "./base64.ts";
export * from "./hexa.ts";
export { escape, unescape } from "../../url/escape.ts";
