// Stands in for Redis in web_service.ts: it answers each line as INCR would.
import * as socket from "@moonsock/moonsock/socket";

export function serveCounter(): Promise<socket.Server> {
  let count = 0;
  return socket.bind("127.0.0.1", 0, async (client) => {
    using _ = client;
    for await (const _ of client.lines()) await client.send(`:${++count}\r\n`);
  });
}
