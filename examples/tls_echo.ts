// A TLS echo server and its client: deno run --allow-net examples/tls_echo.ts
import * as socket from "../socket/mod.ts";
import { makeCertificates } from "../tests/support/certificates.ts";

// A real server reads its PEM text from files.
const { caCerts, cert, key } = await makeCertificates();

using server = await socket.serve({
  host: "127.0.0.1",
  port: 0,
  tls: { cert, key, alpnProtocols: ["echo"] },
  async hook(connection) {
    using peer = connection;
    await peer.readable.pipeTo(peer.writable);
  },
});

using client = await socket.connect({
  host: "localhost",
  port: server.getsockname().port,
  tls: { caCerts, alpnProtocols: ["echo"] },
  timeout: 5,
});
await client.send("Hello over TLS\n");
await client.shutdown("send");
for await (const line of client.lines()) {
  console.log(`${client.tls?.alpnProtocol}: ${line}`);
}
