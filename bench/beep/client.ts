// Arguments: the far end's port, a mode, the size of each piece, and for
// "channels" their number. It works for a fixed time and prints its rate.
import * as beep from "../../beep/mod.ts";
import * as socket from "../../socket/mod.ts";

const [port, mode, size, channelCount] = Deno.args;
const [host, timeout] = ["127.0.0.1", 30];
const piece = new Uint8Array(Number(size)).fill(97);

using raw = await socket.connect({ host, port: Number(port) });
raw.settimeout(timeout);
await using session = await beep.open({
  host,
  port: Number(await raw.receive()),
  timeout,
});

let count = 0;
let end = 0;
const more = (): boolean => performance.now() < end && ++count > 0;

async function rawTotal(): Promise<number> {
  await raw.shutdown("send");
  return Number(await raw.receive());
}

async function upload(uri: string): Promise<number> {
  const channel = await session.start(uri);
  const body = new ReadableStream<Uint8Array>({
    pull: (controller) =>
      more() ? controller.enqueue(piece) : controller.close(),
  });
  return Number((await channel.request(body)).text());
}

/** Each does its work while there is time, and gives the bytes that arrived. */
const modes: Record<string, () => Promise<number>> = {
  async raw() {
    while (more()) await raw.send(piece);
    return rawTotal();
  },
  async lockstep() {
    piece[piece.length - 1] = "?".charCodeAt(0);
    while (more()) await raw.send(piece).then(() => raw.receive());
    return rawTotal();
  },
  byob: () => upload("urn:bench:byob"),
  chunks: () => upload("urn:bench:chunks"),
  async messages() {
    const channel = await session.start("urn:bench:messages");
    await Promise.all([1, 2].map(async () => {
      while (more()) await channel.request(piece);
    }));
    return Number((await channel.request("")).text());
  },
  async channels() {
    let total = 0;
    await Promise.all(Array.from({ length: Number(channelCount) }, async () => {
      const channel = await session.start("urn:bench:echo");
      while (more()) {
        const { body } = await channel.request(piece);
        total += body.length;
      }
    }));
    return total;
  },
};

const began = performance.now();
end = began + 1500;
const arrived = await modes[mode!]!();
const seconds = (performance.now() - began) / 1000;
if (arrived !== count * piece.length) {
  throw new Error(`${arrived} bytes arrived, of ${count * piece.length}`);
}
console.log((mode === "channels" ? count : arrived / 1e6) / seconds);
