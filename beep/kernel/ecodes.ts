/**
 * The reply codes of RFC 3080, section 8. A number gives its description, and a
 * name gives its number. `ok` and `invalidparam` are Swirl's names for 200 and 501.
 *
 * @example Usage
 * ```ts
 * import { ecodes } from "@moonsock/moonsock/beep";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(ecodes.unavailable, 421);
 * assertEquals(ecodes[421], "service not available");
 * ```
 */
export const ecodes: {
  readonly [code: number]: string | undefined;
  readonly success: 200;
  readonly unavailable: 421;
  readonly busy: 450;
  readonly aborted: 451;
  readonly temporaryAuthFailure: 454;
  readonly syntaxError: 500;
  readonly parameterSyntaxError: 501;
  readonly notImplemented: 504;
  readonly authRequired: 530;
  readonly authTooWeak: 534;
  readonly authFailure: 535;
  readonly notAuthorized: 537;
  readonly encryptionRequired: 538;
  readonly notTaken: 550;
  readonly invalidParameter: 553;
  readonly transactionFailed: 554;
  readonly ok: 200;
  readonly invalidparam: 501;
} = Object.freeze({
  200: "success",
  421: "service not available",
  450: "requested action not taken",
  451: "requested action aborted",
  454: "temporary authentication failure",
  500: "general syntax error",
  501: "syntax error in parameters",
  504: "parameter not implemented",
  530: "authentication required",
  534: "authentication mechanism insufficient",
  535: "authentication failure",
  537: "action not authorized for user",
  538: "authentication mechanism requires encryption",
  550: "requested action not taken",
  553: "parameter invalid",
  554: "transaction failed",
  success: 200,
  unavailable: 421,
  busy: 450,
  aborted: 451,
  temporaryAuthFailure: 454,
  syntaxError: 500,
  parameterSyntaxError: 501,
  notImplemented: 504,
  authRequired: 530,
  authTooWeak: 534,
  authFailure: 535,
  notAuthorized: 537,
  encryptionRequired: 538,
  notTaken: 550,
  invalidParameter: 553,
  transactionFailed: 554,
  ok: 200,
  invalidparam: 501,
});
