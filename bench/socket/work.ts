// The sizes of the socket benchmarks. luasocket.lua repeats them.

export const TRIPS = 25_000;
export const LINES = 6_000_000;
export const LINE = "The quick brown fox jumps over it\r\n";
export const BULK = 3 * 2 ** 30;
export const BLOCK = 256 * 1024;
export const DATAGRAMS = 100_000;

/** Times some work, checks the amount that it reports, and prints the rate. */
export async function report(
  expected: number,
  unit: number,
  work: () => Promise<number>,
): Promise<void> {
  const start = performance.now();
  const amount = await work();
  const seconds = (performance.now() - start) / 1000;
  if (amount !== expected) throw new Error(`Got ${amount}, not ${expected}`);
  console.log(amount / unit / seconds);
}

export async function writeAll(
  conn: Deno.Conn,
  data: Uint8Array,
): Promise<void> {
  for (let at = 0; at < data.length;) {
    at += await conn.write(at ? data.subarray(at) : data);
  }
}

/** The same for work that can be done twice. The first time, in which the compiler warms up, isn't counted. */
export async function reportWarm(
  expected: number,
  unit: number,
  work: () => Promise<number>,
): Promise<void> {
  await work();
  await report(expected, unit, work);
}
