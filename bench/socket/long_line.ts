// Prints the milliseconds that a line of so many megabytes takes when it comes in pieces of 100 bytes.
import * as socket from "../../socket/mod.ts";

const size = Number(Deno.args[0]) * 1e6;
using server = await socket.serve({
  host: "127.0.0.1",
  port: 0,
  tcpNodelay: true,
});
using client = await socket.connect("127.0.0.1", server.getsockname().port);
using peer = await server.accept();

const piece = new Uint8Array(100).fill(120);
const start = performance.now();
const line = client.receive("*l", { timeout: 300 });
for (let sent = 0; sent < size; sent += piece.length) {
  await peer.send(piece);
  await new Promise(setImmediate);
}
await peer.send("\n");
if ((await line).length !== size) {
  throw new Error("The line has the wrong length");
}
console.log(performance.now() - start);
