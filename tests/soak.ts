// Makes many loopback connections that end in every way, and fails unless the
// descriptors and the heap are then where they began. Argument: the number of connections.
import * as socket from "../socket/mod.ts";
import { seeded } from "./support/bytes.ts";

const total = Number(Deno.args[0] ?? 100_000);
const random = seeded(1);
const outcomes = {};
let attended = 0;

const server = await socket.bind("127.0.0.1", 0, async (connection) => {
  using peer = connection;
  attended++;
  try {
    for await (const line of peer.lines({ timeout: 30 })) {
      if (line === "reset") {
        return await peer.setoption("linger", { on: true, timeout: 0 });
      }
      if (line === "close") return;
      await peer.send(line === "half" ? "no line end" : `${line}\n`);
    }
  } catch (error) {
    if (!(error instanceof socket.SocketError)) throw error;
  } finally {
    attended--;
  }
});

/** Each way to end, by the code that it must give. */
const ENDINGS = {
  ok: (client) => client.send("echo\n").then(() => client.receive()),
  timeout: (client) =>
    client.send("half\n").then(() =>
      client.receive("*l", { timeout: random(3) / 1000 })
    ),
  aborted: (client) => {
    const stop = new AbortController();
    client.send("half\n").then(() => stop.abort());
    return client.receive("*l", { signal: stop.signal });
  },
  reset: (client) => client.send("reset\n").then(() => client.receive("*a")),
  closed: (client) => client.send("close\n").then(() => client.receive()),
};

async function connections(count) {
  await Promise.all(Array.from({ length: 50 }, async () => {
    while (count-- > 0) {
      const [expected, end] = Object.entries(ENDINGS)[random(5)];
      // A local address takes the connection through node:net, and spreads it over more ports than one address has.
      const localAddress = random(2) ? `127.0.0.${2 + random(100)}` : undefined;
      using client = await socket.connect({
        host: "127.0.0.1",
        port: server.getsockname().port,
        localAddress,
        timeout: 30,
      });
      client.settimeout(30);
      const code = await end(client).then(() => "ok", (error) => error.code);
      if (code !== expected) {
        throw new Error(`Expected ${expected}, got ${code}`);
      }
      outcomes[code] = (outcomes[code] ?? 0) + 1;
    }
  }));
  for (let i = 0; i < 3000 && attended > 0; i++) await socket.sleep(0.01);
  await socket.sleep(0.2);
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return {
    descriptors: [...Deno.readDirSync("/proc/self/fd")].length,
    heap: heapUsed + external,
  };
}

const before = await connections(5000);
const after = await connections(total);
server.close();
console.log({ outcomes, before, after });
if (
  after.descriptors !== before.descriptors || after.heap - before.heap > 2e6
) throw new Error("Something leaked");
