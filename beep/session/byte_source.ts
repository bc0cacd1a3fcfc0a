import type { Source } from "../../ltn12/types.ts";

/**
 * Frees a chunk's memory at once, where the runtime can. The garbage collector frees
 * it too late to be reused, and fresh pages cost several times the copy into them.
 */
function free({ buffer }: Uint8Array): void {
  (buffer as { transfer?(size: number): unknown }).transfer?.(0);
}

/** Moves bytes from the end of `stack` into `target`, and says how many. */
function fill(target: Uint8Array, stack: Uint8Array[]): number {
  let filled = 0;
  for (let chunk; filled < target.length && (chunk = stack.pop());) {
    const part = chunk.subarray(0, target.length - filled);
    target.set(part, filled);
    filled += part.length;
    if (part.length < chunk.length) stack.push(chunk.subarray(part.length));
    else free(chunk);
  }
  return filled;
}

/**
 * A source that also serves BYOB readers. `read` gives the next chunks, or none at
 * the end. Each must have an `ArrayBuffer` to itself, as that is transferred.
 */
export function byteSource(
  read: () => Promise<Uint8Array[]>,
  cancel: () => void,
): Source {
  let stack: Uint8Array[] = [];
  return new ReadableStream({
    type: "bytes",
    async pull(controller) {
      if (stack.length === 0) stack = (await read()).reverse();
      const request = controller.byobRequest;
      if (stack.length === 0) {
        controller.close();
        request?.respond(0);
      } else if (request) {
        request.respond(fill(request.view as Uint8Array, stack));
      } else {
        controller.enqueue(stack.pop() as Uint8Array<ArrayBuffer>);
      }
    },
    cancel,
  });
}
