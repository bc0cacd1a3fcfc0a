// What every contestant does: `get` or `put`, against the server on a port.
import { argv } from "node:process";

export const direction = argv[2];
export const port = Number(argv[3]);
export const SIZE = 1e9;
export const BLOCK = new Uint8Array(250_000);

/**
 * Prints the MB/s of `move`, which gives the number of bytes that it moved. A
 * first run isn't counted: in it the compiler warms up and the heap grows.
 *
 * @param {() => Promise<number>} move
 */
export async function report(move) {
  await move();
  const start = performance.now();
  const count = await move();
  if (count !== SIZE) throw new Error(`${count} of ${SIZE} bytes`);
  console.log(SIZE / 1000 / (performance.now() - start));
}
