// A line protocol on loopback, a timeout that is resumed, and a file pumped through a filter.
import * as ltn12 from "../ltn12/mod.ts";
import * as socket from "../socket/mod.ts";

const decoder = new TextDecoder();

using server = await socket.bind("127.0.0.1", 0, async (connection) => {
  using peer = connection;
  for await (const line of peer.lines()) {
    if (line === "SLOW") {
      await peer.send("This line comes ");
      await socket.sleep(0.5);
      await peer.send("in two parts.\r\n");
    } else if (line === "UPLOAD") {
      const { sink, chunks } = ltn12.sink.table();
      const size = await ltn12.pump.all(
        socket.source("http-chunked", peer),
        sink,
      );
      await peer.send(
        `${size} bytes, starting "${
          decoder.decode(chunks[0]).split("\n")[0]
        }"\r\n`,
      );
    } else {
      await peer.send(`You said ${line}\r\n`);
    }
  }
});
const { address, port } = server.getsockname();
console.log(`The server listens on ${address}:${port}.`);

using client = await socket.connect(address, port);
client.settimeout(5);
await client.send("hello\r\n");
console.log(`1. It answers: ${await client.receive()}`);

await client.send("SLOW\r\n");
let line;
try {
  line = await client.receive("*l", { timeout: 0.2 });
} catch (error) {
  if (!(error instanceof socket.SocketError) || error.code !== "timeout") {
    throw error;
  }
  console.log(
    `2. A receive timed out, holding "${decoder.decode(error.partial)}".`,
  );
  line = await client.receive("*l", error.partial);
}
console.log(`   Resumed, it gives: ${line}`);

const upperCase = {
  push: (chunk: Uint8Array) =>
    chunk.map((byte) => byte >= 97 && byte <= 122 ? byte - 32 : byte),
  end: () => "",
};
await client.send("UPLOAD\r\n");
await ltn12.pump.all(
  ltn12.source.chain(
    ltn12.source.file(new URL("../LICENSE", import.meta.url)),
    upperCase,
  ),
  socket.sink("http-chunked", client),
);
console.log(
  `3. LICENSE went through an upper-case filter. The server got ${await client
    .receive()}.`,
);

const { sent, received } = client.getstats();
console.log(`In all, ${sent} bytes were sent and ${received} received.`);
