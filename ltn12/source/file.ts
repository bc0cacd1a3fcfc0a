import { ignore } from "../../internal/error.ts";
import { fileSize, isPath, openFile } from "../_file.ts";
import { toSource } from "../_to_source.ts";
import type { OpenFile, Source } from "../types.ts";

// Reads start small and double while they come back full, so a small file costs
// little memory and a large one few trips to the I/O thread.
const FIRST_READ = 16 * 1024;
const LARGEST_READ = 512 * 1024;

/**
 * Gives the contents of a file, and closes it when the source ends, fails or is
 * cancelled. A path is opened at the first read; an open file is read from its
 * current position.
 *
 * @example Usage
 * ```ts
 * import { source } from "@moonsock/moonsock/ltn12";
 * import { assertStringIncludes } from "@std/assert";
 * import { toText } from "@std/streams";
 *
 * assertStringIncludes(await toText(source.file("LICENSE")), "MIT");
 * ```
 */
export function file(file: string | URL | OpenFile): Source {
  let opening = isPath(file) ? undefined : Promise.resolve(file);
  let size = FIRST_READ;
  let position = 0;
  let released = false;
  let ahead: Promise<Uint8Array | null> | undefined;
  async function readNext(): Promise<Uint8Array | null> {
    const handle = await (opening ??= openFile(file as string | URL, "r"));
    const buffer = new Uint8Array(size);
    const result = await handle.read(buffer) ?? 0;
    const count = typeof result === "number" ? result : result.bytesRead;
    if (count < size) return count === 0 ? null : buffer.slice(0, count);
    size = Math.min(size * 2, LARGEST_READ);
    return buffer;
  }
  return toSource({
    async read() {
      const chunk = await (ahead ?? readNext());
      // In a large file the next read runs while the caller works on this chunk.
      ahead = chunk?.length === LARGEST_READ && !released
        ? readNext()
        : undefined;
      ahead?.catch(ignore);
      position += chunk?.length ?? 0;
      return chunk;
    },
    async release() {
      released = true;
      await opening?.then((handle) => handle.close(), ignore);
      await ahead?.catch(ignore);
    },
    async size() {
      const total = isPath(file) ? await fileSize(file) : undefined;
      return total && total - position;
    },
  });
}
