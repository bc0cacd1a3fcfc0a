// The syntax of `value; name=text; name="text"` (RFC 2045 section 5.1), read
// loosely enough for mailers that leave the quotes off a file name.

/** A parameter that lacks the ";" before it. */
const NEXT_NAME = /[ \t]+[\w*-]+=/y;

/** Splits an unfolded header. Quotes and comments are taken off. */
export function splitParameters(
  header: string,
): { value: string; pairs: [name: string, text: string][] } {
  let at = 0;
  // A "(" that never closes is text. Remembering that keeps the time linear.
  let commentsClose = true;

  /** The index after the comment that opens at `start`, or `start`. */
  function commentEnd(start: number): number {
    for (let i = start, depth = 0; commentsClose && i < header.length; i++) {
      if (header[i] === "\\") i++;
      else if (header[i] === "(") depth++;
      else if (header[i] === ")" && --depth === 0) return i + 1;
    }
    commentsClose = false;
    return start;
  }

  /**
   * Reads up to one of `stops`, without the blanks and comments at the end. Those
   * within are text, as in `report (2).pdf`.
   */
  function readBare(stops: string): string {
    const start = at;
    let end = at;
    while (at < header.length && !stops.includes(header[at]!)) {
      const after = header[at] === "(" && /[\s;"]/.test(header[at - 1] ?? " ")
        ? commentEnd(at)
        : at;
      if (after > at) at = after;
      else if (/\S/.test(header[at++]!)) end = at;
    }
    return header.slice(start, end);
  }

  function readQuoted(): string {
    const start = ++at;
    while (at < header.length && header[at] !== '"') {
      at += header[at] === "\\" ? 2 : 1;
    }
    // A backslash before a letter or a digit is that of a Windows path.
    return header.slice(start, at++).replace(/\\([^\p{L}\p{N}])/gu, "$1");
  }

  function skipBlanks(): void {
    while (header[at] === " " || header[at] === "\t") at++;
  }

  function readToken(stops: string): string {
    for (
      skipBlanks();
      header[at] === "(" && commentEnd(at) > at;
      skipBlanks()
    ) {
      at = commentEnd(at);
    }
    return readBare(stops);
  }

  /** Reads what follows a "=". */
  function readText(): string {
    at++;
    skipBlanks();
    if (header[at] !== '"') return readBare(";");
    const start = at;
    const quoted = readQuoted();
    NEXT_NAME.lastIndex = at;
    if (NEXT_NAME.test(header)) return quoted;
    const written = header.slice(start, at);
    const rest = readBare(";");
    // If more follows, the sender forgot to escape that quote.
    return rest === "" ? quoted : (written + rest).replace(/^"(.*)"$/s, "$1");
  }

  const value = readToken(";");
  const pairs: [string, string][] = [];
  while (at++ < header.length) {
    const name = readToken("=;");
    const text = header[at] === "=" ? readText() : "";
    if (name) pairs.push([name, text]);
  }
  return { value, pairs };
}
