// A loopback server that gives a few megabytes, slowly enough to watch.
import { bind, type Server, sleep } from "@moonsock/moonsock/socket";

const BLOCK = new Uint8Array(100_000);
const BLOCKS = 40;

/** Answers every request with the same file. */
export function fileServer(): Promise<Server> {
  return bind("127.0.0.1", 0, async (client) => {
    await client.receiveuntil("\r\n\r\n");
    await client.send(
      `HTTP/1.1 200 OK\r\nContent-Length: ${BLOCK.length * BLOCKS}\r\n\r\n`,
    );
    for (let sent = 0; sent < BLOCKS; sent++) {
      await client.send(BLOCK);
      await sleep(0.02);
    }
    client.close();
  });
}
