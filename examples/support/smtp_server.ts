// Just enough of a mail server for the examples: it prints the envelope and the
// size of each message, and delivers nothing.
import * as socket from "@moonsock/moonsock/socket";

async function converse(client: socket.Client): Promise<void> {
  await client.send("220 localhost ready\r\n");
  for await (const line of client.lines()) {
    if (/^(?:MAIL|RCPT) /.test(line)) console.log(`mail server: ${line}`);
    if (line === "DATA") {
      await client.send("354 Go on\r\n");
      const data = await client.receiveuntil("\r\n.\r\n");
      console.log(`mail server: a message of ${data.length} bytes`);
    }
    await client.send(line === "QUIT" ? "221 Bye\r\n" : "250 OK\r\n");
  }
}

export function serveSmtp(): Promise<socket.Server> {
  return socket.bind("127.0.0.1", 0, async (client) => {
    using _ = client;
    await converse(client);
  });
}
