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

/** A count and not a time, so that the compilers get as far on a busy machine. */
const WARM_UP = 30_000;

/**
 * Runs `get` in several loops at once, first to warm up and then for a second,
 * and prints the thousands of requests in a second.
 *
 * @param {(loop: number) => Promise<boolean>} get Tells whether the response was right.
 */
export async function report(get) {
  let count = 0;
  /** @param {() => boolean} goesOn */
  const run = (goesOn) =>
    Promise.all(Array.from({ length: together }, async (_, loop) => {
      for (; goesOn(); count++) {
        if (!await get(loop)) throw new Error("The response is wrong");
      }
    }));
  await run(() => count < WARM_UP);
  count = 0;
  const start = performance.now();
  await run(() => performance.now() - start < 1000);
  console.log(String(count / (performance.now() - start)));
}
