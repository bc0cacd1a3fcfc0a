// Just enough of a POP3 server for the example to talk to.
import { bind, type Server } from "../../socket/mod.ts";

const REPLIES: Record<string, string> = {
  "STAT": "+OK 1 46",
  "RETR 1": "+OK\r\nSubject: Hello\r\n\r\n..and a line with a dot.\r\n.",
};

export function startMailbox(): Promise<Server> {
  return bind("127.0.0.1", 0, async (connection) => {
    using client = connection;
    await client.send("+OK ready\r\n");
    for await (const line of client.lines()) {
      await client.send(`${REPLIES[line] ?? "+OK"}\r\n`);
    }
  });
}
