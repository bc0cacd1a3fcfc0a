/**
 * The MB/s of `run`, which converts `size` bytes. As in luasocket.lua, a first
 * second isn't counted: in it the compiler warms up and the heap grows.
 *
 * @param {number} size
 * @param {() => Promise<void>} run
 */
export async function rate(size, run) {
  const second = async () => {
    const start = performance.now();
    let bytes = 0;
    for (; performance.now() - start < 1000; bytes += size) await run();
    return bytes / 1000 / (performance.now() - start);
  };
  await second();
  return await second();
}
