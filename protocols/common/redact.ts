const HIDDEN = "***";

/**
 * A URL for an error message. It may be malformed, as when a password holds a
 * raw "/", so all from the first ":" of the authority to the last "@" is hidden.
 */
export function redactUrl(text: string): string {
  const start = /^[a-z][a-z\d+.-]*:\/\//i.exec(text)?.[0].length ?? 0;
  const colon = text.indexOf(":", start);
  const at = text.lastIndexOf("@");
  if (colon < 0 || at < colon) return text;
  return text.slice(0, colon + 1) + HIDDEN + text.slice(at);
}

/** Hides secrets in text from a peer, which may repeat what it was sent. */
export function redact(
  text: string,
  ...secrets: readonly (string | undefined)[]
): string {
  for (const secret of secrets) {
    if (secret) text = text.replaceAll(secret, HIDDEN);
  }
  return text;
}
