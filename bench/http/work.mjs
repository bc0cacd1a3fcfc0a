// What all contestants share: the response, and the way that they are timed.
import process from "node:process";

export const BODY =
  '{"id":42,"name":"moonsock","tags":["tcp","udp","http"],"ok":true}';

/** With the headers that nginx gives a static file. */
export const RESPONSE = [
  "HTTP/1.1 200 OK",
  "Server: nginx/1.22.1",
  "Date: Mon, 05 Jan 2026 10:00:00 GMT",
  "Content-Type: application/json",
  `Content-Length: ${BODY.length}`,
  "Last-Modified: Mon, 05 Jan 2026 09:00:00 GMT",
  "Connection: keep-alive",
  'ETag: "695b7d90-41"',
  "Accept-Ranges: bytes",
  "",
  BODY,
].join("\r\n");

export const [port = 0, together = 1] = process.argv.slice(2).map(Number);

/**
 * Runs `get` in several loops at once, first to warm up and then for a second,
 * and prints the thousands of requests in a second.
 *
 * @param {(loop: number) => Promise<boolean>} get Tells whether the response was right.
 */
export async function report(get) {
  let rate = 0;
  for (const duration of [1000, 1000]) {
    const start = performance.now();
    let count = 0;
    await Promise.all(Array.from({ length: together }, async (_, loop) => {
      for (; performance.now() - start < duration; count++) {
        if (!await get(loop)) throw new Error("The response is wrong");
      }
    }));
    rate = count / (performance.now() - start);
  }
  console.log(String(rate));
}
