// The server for every contestant. A client's first byte says what it wants.
import { BLOCK, BULK, LINE, LINES, writeAll } from "./work.ts";

async function attend(conn: Deno.TcpConn): Promise<void> {
  conn.setNoDelay(true);
  const first = new Uint8Array(1);
  await conn.read(first);
  const job = String.fromCharCode(first[0]!);
  if (job === "l") {
    const block = new TextEncoder().encode(LINE.repeat(10_000));
    for (let sent = 0; sent < LINES; sent += 10_000) {
      await writeAll(conn, block);
    }
  } else if (job === "b") {
    const block = new Uint8Array(BLOCK).fill(120);
    for (let sent = 0; sent < BULK; sent += BLOCK) await writeAll(conn, block);
  } else {
    const buffer = new Uint8Array(job === "t" ? 64 : BLOCK);
    for (let count; (count = await conn.read(buffer)) !== null;) {
      await writeAll(conn, buffer.subarray(0, count));
    }
  }
}

const listener = Deno.listen({
  hostname: "127.0.0.1",
  port: 0,
  tcpBacklog: 4096,
});
console.log(listener.addr.port);
for await (const conn of listener) {
  attend(conn).catch(() => {}).finally(() => conn.close());
}
