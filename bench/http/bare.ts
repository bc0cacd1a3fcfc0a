// The ceiling: fixed bytes out, and a count of the bytes in.
import { port, report, RESPONSE, together } from "./work.mjs";

const request = new TextEncoder().encode(
  `GET /item?id=42 HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\n\r\n`,
);
const buffer = new Uint8Array(4096);
const conns = await Promise.all(
  Array.from(
    { length: together },
    () => Deno.connect({ hostname: "127.0.0.1", port }),
  ),
);
for (const conn of conns) conn.setNoDelay(true);
await report(async (loop) => {
  await conns[loop]!.write(request);
  return await conns[loop]!.read(buffer) === RESPONSE.length;
});
