import * as socket from "../../socket/mod.ts";
import {
  BLOCK,
  BULK,
  DATAGRAMS,
  LINE,
  LINES,
  report,
  reportWarm,
  TRIPS,
} from "./work.ts";

const [job, port] = Deno.args as [string, string];
const message = new Uint8Array(64);
let total = 0;

if (job === "udp") {
  using udp = await socket.serve({
    protocol: "udp",
    host: "127.0.0.1",
    port: 0,
  });
  udp.settimeout(30);
  const { address, port } = udp.getsockname();
  await reportWarm(DATAGRAMS, 1e3, async () => {
    total = 0;
    for (let i = 0; i < DATAGRAMS; i++) {
      await udp.sendto(message, address, port);
      total += (await udp.receivefrom()).data.length;
    }
    return total / 64;
  });
} else {
  using client = await socket.connect({
    host: "127.0.0.1",
    port,
    tcpNodelay: true,
  });
  if (job !== "untimed bulk") client.settimeout(30);
  await client.send(job.replace("untimed ", "")[0]!);
  if (job === "trips") {
    await reportWarm(TRIPS, 1e3, async () => {
      total = 0;
      for (let i = 0; i < TRIPS; i++) {
        await client.send(message);
        total += (await client.receive(64)).length;
      }
      return total / 64;
    });
  } else if (job === "lines") {
    await report(LINES, 1e6, async () => {
      for (let i = 0; i < LINES; i++) {
        total += (await client.receive()).length + 2;
      }
      return total / LINE.length;
    });
  } else {
    const buffer = new Uint8Array(BLOCK);
    await report(BULK, 1e9, async () => {
      while (total < BULK) total += await client.receiveinto(buffer);
      return total;
    });
  }
}
