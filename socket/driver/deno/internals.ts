// Deno can unref any pending operation by its number, but tells neither the number nor
// the promise of a unix datagram receive. Its internals tell which number comes next.

interface Core {
  promiseIdSymbol?: symbol;
  setUpAsyncStub?(name: string, op: (id: number) => number): () => unknown;
  refOpPromise(promise: object): void;
  unrefOpPromise(promise: object): void;
}

/**
 * Runs `start`, which starts one operation. Returns the function that says whether that
 * keeps the process alive, or `undefined` if it has ended already or Deno's internals differ.
 */
export function startHeld(
  start: () => void,
): ((holdsProcess: boolean) => void) | undefined {
  const core: Core | undefined = Reflect.get(
    Deno,
    Reflect.get(Deno, "internal"),
  )?.core;
  let next = 0;
  const peek = core?.setUpAsyncStub?.("peek", (id) => next = id);
  peek?.();
  const id = next;
  start();
  peek?.();
  if (next !== id + 1 || !core?.promiseIdSymbol) return undefined;
  const promise = { [core.promiseIdSymbol]: id };
  return (holdsProcess) =>
    holdsProcess ? core.refOpPromise(promise) : core.unrefOpPromise(promise);
}
