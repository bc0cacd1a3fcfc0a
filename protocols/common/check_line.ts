/**
 * Checks text that becomes part of a command or a header, where a line end
 * would start another. The error never shows the text: it may be a password.
 */
export function checkLine(name: string, value: unknown): string {
  if (typeof value !== "string") {
    const type = value === null ? "null" : typeof value;
    throw new TypeError(`${name} must be a string, not ${type}`);
  }
  if (/[\r\n\0]/.test(value)) {
    throw new TypeError(`${name} must not contain CR, LF or NUL`);
  }
  return value;
}
