import { isDeno, isWindows } from "../../internal/runtime.ts";

/** The operating system, such as `"linux"` or `"darwin"`. */
export const system: string = isDeno ? Deno.build.os : process.platform;

/** Whether a path names one of Windows' pipes, which stand in for unix streams there. */
export function isNamedPipe(path: string): boolean {
  return isWindows && /^[\\/]{2}[.?][\\/]pipe[\\/]/i.test(path);
}
