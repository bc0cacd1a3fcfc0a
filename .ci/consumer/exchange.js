import * as socket from "moonsock/socket";

const server = await socket.bind("127.0.0.1", 0, async (peer) => {
  await peer.send(`${(await peer.receive()).toUpperCase()}\r\n`);
  peer.close();
});
const client = await socket.connect("localhost", server.getsockname().port);
await client.receive("*l", { timeout: 0.01 }).catch((error) =>
  console.log(error.code)
);
await client.send("hello\r\n");
console.log(await client.receive());
client.close();
server.close();
