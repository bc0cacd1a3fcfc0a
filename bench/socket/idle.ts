// With so many idle connections, prints the bytes that each costs, and then the
// microseconds of one active connection's round trip under `select` and under the loop.
import * as loop from "../../socket/loop/mod.ts";
import * as socket from "../../socket/mod.ts";

const [count, port] = Deno.args.map(Number) as [number, number];

async function join(): Promise<socket.Client> {
  const client = await socket.connect({
    host: "127.0.0.1",
    port,
    tcpNodelay: true,
  });
  client.settimeout(30);
  await client.send("t");
  return client;
}

function used(): number {
  (globalThis as unknown as { gc(): void }).gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

async function timed(
  trips: number,
  run: (trips: number) => Promise<void>,
): Promise<number> {
  await run(trips / 4);
  const start = performance.now();
  await run(trips);
  return (performance.now() - start) * 1000 / trips;
}

const active = await join();
await socket.select([active], null, 0);
const before = used();
const all = [active];
for (let i = 0; i < count; i++) all.push(await join());
await socket.select(all, null, 0);
const bytes = (used() - before) / count;

const underSelect = await timed(200, async (trips) => {
  for (let i = 0; i < trips; i++) {
    await active.send("x");
    await (await socket.select(all)).readable[0]!.receive(1);
  }
});

for (const client of all) {
  loop.receive(
    client,
    () => Promise.reject(new Error("An idle connection woke up")),
  );
}
const running = loop.start();
const underLoop = await timed(10_000, (trips) =>
  new Promise((resolve) => {
    loop.receive(active, async () => {
      await active.receive(1);
      if (--trips > 0) await active.send("x");
      else resolve();
    });
    active.send("x");
  }));
for (const client of all) client.close();
await running;
console.log(JSON.stringify([bytes, underSelect, underLoop]));
