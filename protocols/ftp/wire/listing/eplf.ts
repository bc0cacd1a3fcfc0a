import type { Entry } from "../../entry.ts";
import { parseSize } from "../replies.ts";

/** A line of publicfile: a plus, facts such as `m825718503,r,s280,`, a tab and the name. */
export function parseEplfLine(raw: string): Entry | undefined {
  const [, list, name] = /^\+([^\t]*)\t(.+)$/s.exec(raw) ?? [];
  if (!name) return undefined;
  const facts = list!.split(",");
  const find = (form: RegExp) =>
    facts.map((fact) => form.exec(fact)?.[1]).find(Boolean);
  const [seconds, mode] = [find(/^m(\d{1,12})$/), find(/^up([0-7]{3})$/)];
  const isReadable = facts.includes("r");
  return {
    name,
    type: facts.includes("/") ? "directory" : isReadable ? "file" : "other",
    size: parseSize(find(/^s(\d+)$/)),
    modified: seconds ? new Date(Number(seconds) * 1000) : undefined,
    mode: mode ? parseInt(mode, 8) : undefined,
    raw,
  };
}
