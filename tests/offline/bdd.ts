// Stands in for @std/testing/bdd where JSR is out of reach.

// Deno's node:test turns the sanitizers off, so Deno gets its own runner.
const nodeTest = globalThis.Deno ? undefined : await import("node:test");

export function it(name, ...rest) {
  const fn = rest.pop();
  const options = rest[0] ?? {};
  if (nodeTest) nodeTest.test(name, { skip: options.ignore }, () => fn());
  else Deno.test({ ...options, name, fn });
}
