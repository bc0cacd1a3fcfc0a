import { parseSize, parseTime } from "../_values.ts";
import type { Entry } from "../entry.ts";

/** The facts that an entry is made from. */
export const FACTS =
  /^(type|size|modify|unix\.(mode|[ug]id|(owner|group)(name)?))$/i;

/** `type=file;size=5; name` (RFC 3659 §7.2). It gives the directory itself and its parent their dots. */
export function parseMlsdLine(raw: string): Entry | undefined {
  // A link's target may hold a space, and some servers omit the last semicolon.
  const closed = raw.startsWith(" ") ? -1 : raw.indexOf("; ");
  const space = closed < 0 ? raw.indexOf(" ") : closed + 1;
  if (space < 0) return undefined;
  const facts = new Map<string, string>();
  for (const fact of raw.slice(0, space).split(";")) {
    const equals = fact.indexOf("=");
    if (equals > 0) {
      facts.set(fact.slice(0, equals).toLowerCase(), fact.slice(equals + 1));
    }
  }
  if (space > 0 && facts.size === 0) return undefined;

  const kind = facts.get("type") ?? "";
  const type = kind.toLowerCase();
  if (type === "cdir" || type === "pdir") {
    return { name: type === "cdir" ? "." : "..", type: "directory", raw };
  }
  // ProFTPD writes "OS.unix=symlink", and Pure-FTPd "OS.unix=slink:target".
  const link = /^OS\.unix=s(?:ym)?link(?::(.+))?/is.exec(kind);
  const mode = /^(?:0o)?([0-7]{1,7})$/.exec(facts.get("unix.mode") ?? "");
  const either = (role: string, id: string) =>
    facts.get(`unix.${role}name`) ?? facts.get(`unix.${role}`) ??
      facts.get(`unix.${id}`);
  return {
    name: raw.slice(space + 1),
    type: link
      ? "symlink"
      : type === "dir"
      ? "directory"
      : type === "file"
      ? type
      : "other",
    size: parseSize(facts.get("size") ?? facts.get("sizd")),
    modified: parseTime(facts.get("modify")),
    mode: mode ? parseInt(mode[1]!, 8) & 0o7777 : undefined,
    owner: either("owner", "uid"),
    group: either("group", "gid"),
    target: link?.[1],
    raw,
  };
}
