// The far end. It does as little as it can, so that the client sets the pace.
import { RESPONSE } from "./work.mjs";

const response = new TextEncoder().encode(RESPONSE);

async function answer(conn: Deno.TcpConn): Promise<void> {
  using _ = conn;
  conn.setNoDelay(true);
  const buffer = new Uint8Array(4096);
  // On loopback a small request arrives in one piece.
  while (await conn.read(buffer)) await conn.write(response);
}

const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
console.log(String(listener.addr.port));
for await (const conn of listener) answer(conn).catch(() => {});
