// Deno's own API, with no timeouts and into one reused buffer.
import { datagramApi } from "../../socket/driver/deno/udp.ts";
import {
  BLOCK,
  BULK,
  DATAGRAMS,
  report,
  reportWarm,
  TRIPS,
  writeAll,
} from "./work.ts";

const [job, port] = Deno.args as [string, string];
const message = new Uint8Array(64);
const buffer = new Uint8Array(BLOCK);
let total = 0;

if (job === "udp") {
  const udp = datagramApi()!({
    transport: "udp",
    hostname: "127.0.0.1",
    port: 0,
  });
  await reportWarm(DATAGRAMS, 1e3, async () => {
    total = 0;
    for (let i = 0; i < DATAGRAMS; i++) {
      await udp.send(message, udp.addr);
      total += (await udp.receive(buffer))[0].length;
    }
    return total / 64;
  });
} else {
  using conn = await Deno.connect({
    hostname: "127.0.0.1",
    port: Number(port),
  });
  conn.setNoDelay(true);
  await writeAll(conn, new TextEncoder().encode(job[0]));
  if (job === "trips") {
    await reportWarm(TRIPS, 1e3, async () => {
      total = 0;
      for (let i = 1; i <= TRIPS; i++) {
        await conn.write(message);
        while (total < i * 64) total += (await conn.read(buffer))!;
      }
      return total / 64;
    });
  } else {
    await report(BULK, 1e9, async () => {
      for (let count; (count = await conn.read(buffer)) !== null;) {
        total += count;
      }
      return total;
    });
  }
}
