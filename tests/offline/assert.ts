// Stands in for @std/assert where JSR is out of reach. It is annotated because
// the examples in the docs are type-checked against it.
import node from "node:assert";

type Class<T> = abstract new (...args: never[]) => T;

export function assert(expr: unknown, msg = ""): asserts expr {
  if (!expr) node.fail(msg || "Expected a truthy value");
}

export function assertEquals<T>(actual: T, expected: T, msg?: string): void {
  node.deepStrictEqual(actual, expected, ...(msg ? [msg] : []));
}

export function assertNotEquals<T>(actual: T, expected: T, msg?: string): void {
  node.notDeepStrictEqual(actual, expected, ...(msg ? [msg] : []));
}

export function assertStrictEquals<T>(
  actual: unknown,
  expected: T,
  msg?: string,
): void {
  node.strictEqual(actual, expected, ...(msg ? [msg] : []));
}

export function assertMatch(
  actual: string,
  expected: RegExp,
  msg?: string,
): void {
  assert(expected.test(actual), msg ?? `"${actual}" doesn't match ${expected}`);
}

export function assertStringIncludes(
  actual: string,
  expected: string,
  msg?: string,
): void {
  assert(actual.includes(expected), msg ?? `"${actual}" lacks "${expected}"`);
}

export function assertInstanceOf<T>(
  actual: unknown,
  type: Class<T>,
  msg?: string,
): asserts actual is T {
  assert(actual instanceof type, msg ?? `${actual} is not a ${type.name}`);
}

function checkError<E extends Error>(
  error: unknown,
  type?: Class<E>,
  includes?: string,
): E {
  if (typeof type !== "function") return error as E;
  assertInstanceOf(error, Error);
  assertInstanceOf(error, type, `Not a ${type.name}: ${error.stack}`);
  if (includes !== undefined) assertStringIncludes(error.message, includes);
  return error;
}

export function assertThrows<E extends Error>(
  fn: () => unknown,
  type?: Class<E>,
  includes?: string,
): E {
  try {
    fn();
  } catch (error) {
    return checkError(error, type, includes);
  }
  return node.fail("Expected function to throw");
}

export async function assertRejects<E extends Error>(
  fn: () => PromiseLike<unknown>,
  type?: Class<E>,
  includes?: string,
): Promise<E> {
  // As in @std, a function that throws instead of rejecting fails the test.
  const promise = fn();
  try {
    await promise;
  } catch (error) {
    return checkError(error, type, includes);
  }
  return node.fail("Expected function to reject");
}
