/** Refuses arguments past the last that a call takes. They aren't shown: one may be a password. */
export function checkSurplus(
  call: string,
  given: ArrayLike<unknown>,
  most: number,
): void {
  for (let index = most; index < given.length; index++) {
    if (given[index] === undefined) continue;
    throw new TypeError(`${call} has no use for argument ${index + 1}`);
  }
}
