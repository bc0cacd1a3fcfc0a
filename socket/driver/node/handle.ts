// The libuv handle behind an object of Node's, for the two facts that it doesn't publish.

interface LibuvHandle {
  fd?: number;
  /** Gives 0, or an error's number. */
  getpeername?(out: object): number;
}

export function handleOf(owner: object): LibuvHandle | undefined {
  return (owner as { _handle?: LibuvHandle | null })._handle ?? undefined;
}

export function descriptorOfNode(owner: object): number | undefined {
  const fd = handleOf(owner)?.fd;
  return typeof fd === "number" && fd >= 0 ? fd : undefined;
}
