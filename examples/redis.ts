// A Redis client: deno run --allow-net examples/redis.ts [port]
import { type Bytes, connect } from "../socket/mod.ts";

using redis = await connect({
  host: "127.0.0.1",
  port: Deno.args[0] ?? "redis",
  tcpNodelay: true,
});
redis.settimeout(10);

function send(...words: Bytes[]): Promise<unknown> {
  const parts = words.map((word) =>
    typeof word === "string" ? new TextEncoder().encode(word) : word
  );
  const pieces = [
    `*${parts.length}\r\n`,
    ...parts.flatMap((part) => [`$${part.length}\r\n`, part, "\r\n"]),
  ];
  // Overlapping sends go out whole and in order.
  return Promise.all(pieces.map((piece) => redis.send(piece)));
}

async function reply(): Promise<string | Uint8Array | null> {
  const line = await redis.receive();
  if (line.startsWith("-")) throw new Error(line.slice(1));
  if (!line.startsWith("$")) return line.slice(1);
  return line === "$-1"
    ? null
    : (await redis.receive(Number(line.slice(1)) + 2)).subarray(0, -2);
}

const key = `moonsock:${crypto.randomUUID()}`;
const value = Uint8Array.from({ length: 1 << 20 }, () => Math.random() * 256);
await Promise.all([
  send("SET", key, value),
  send("GET", key),
  send("DEL", key),
]);
const [, stored] = [await reply(), await reply() as Uint8Array, await reply()];
console.log(
  `${stored.length} bytes came back ${
    value.every((byte, i) => byte === stored[i]) ? "intact" : "changed"
  }`,
);

await Promise.all([
  ...Array.from({ length: 10_000 }, () => send("INCR", key)),
  send("DEL", key),
]);
for (let i = 1; i < 10_000; i++) await reply();
console.log(`The counter reached ${await reply()} through one pipeline`);
