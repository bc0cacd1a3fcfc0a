import { ignore } from "../../internal/error.ts";
import { isDeno, isWindows } from "../../internal/runtime.ts";

let prepared = !isDeno || isWindows;

/** Has Deno do now what needs a descriptor the first time, and would make it panic once they have run out. */
export function prepareForShortage(): void {
  if (prepared) return;
  prepared = true;
  // Without its cache, Deno parses the source again when an error's `stack` is
  // read. At its first nested `if` the parser opens a file, to measure the stack.
  const module = process.getBuiltinModule?.("node:module") as
    | { stripTypeScriptTypes?(code: string): string }
    | undefined;
  module?.stripTypeScriptTypes?.("if (a) {} else if (b) {}");
  // Soon after it starts, Deno sets up its handling of signals. This one does nothing by default.
  try {
    Deno.addSignalListener("SIGWINCH", ignore);
    Deno.removeSignalListener("SIGWINCH", ignore);
  } catch {
    // There are no signals here, and so nothing to set up.
  }
}
