// A daytime client (RFC 867) over UDP: deno run --allow-net examples/daytime.ts [host]
// Without a host, it asks a server of its own.
import * as socket from "../socket/mod.ts";

async function daytime(host: string, port: number | string): Promise<string> {
  using udp = await socket.connect({ protocol: "udp", host, port });
  udp.settimeout(1);
  // A datagram may be lost, so a timeout is a reason to ask again.
  for (let tries = 3;; tries--) {
    await udp.send("\n");
    try {
      return new TextDecoder().decode(await udp.receive()).trim();
    } catch (error) {
      if (
        tries === 1 || !(error instanceof socket.SocketError) ||
        error.code !== "timeout"
      ) throw error;
    }
  }
}

if (Deno.args[0]) console.log(await daytime(Deno.args[0], "daytime"));
else {
  using server = await socket.serve({
    protocol: "udp",
    host: "127.0.0.1",
    port: 0,
  });
  const answer = async () => {
    const { address, port } = await server.receivefrom();
    await server.sendto(`${new Date().toUTCString()}\r\n`, address, port);
  };
  const [time] = await Promise.all([
    daytime("127.0.0.1", server.getsockname().port),
    answer(),
  ]);
  console.log(time);
}
