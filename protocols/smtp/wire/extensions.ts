/** A server's extensions by their names in upper case, each with its parameters. */
export type Extensions = Map<string, string[]>;

/** Reads the lines of the reply to EHLO (RFC 5321 section 4.1.1.1). */
export function parseExtensions(lines: readonly string[]): Extensions {
  const extensions: Extensions = new Map();
  for (const line of lines.slice(1)) {
    // Old Exchange, and Postfix for the sake of old Outlook, write "AUTH=LOGIN".
    const [name, ...parameters] = line.toUpperCase().replace(/^AUTH=/, "AUTH ")
      .match(/[!-~]+/g) ?? [];
    if (name === undefined) continue;
    const known = extensions.get(name) ?? [];
    for (const parameter of parameters) known.push(parameter);
    extensions.set(name, known);
  }
  for (const [name, all] of extensions) extensions.set(name, [...new Set(all)]);
  return extensions;
}

/** The largest message that a server takes (RFC 1870 section 4). */
export function sizeLimit(extensions: Extensions): number {
  const [digits = ""] = extensions.get("SIZE") ?? [];
  return /^\d+$/.test(digits) && Number(digits) || Infinity;
}
