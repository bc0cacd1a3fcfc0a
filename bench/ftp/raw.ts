// The data connection on bare Deno: one buffer, no timeout, no stream.
import { BLOCK, direction, port, report, SIZE } from "./work.mjs";

const hostname = "127.0.0.1";
using control = await Deno.connect({ hostname, port });
const replies = control.readable.pipeThrough(new TextDecoderStream())
  .getReader();

async function until(code: string, command?: string): Promise<string> {
  if (command) await control.write(new TextEncoder().encode(`${command}\r\n`));
  const { value = "" } = await replies.read();
  if (value.startsWith(code)) return value;
  throw new Error(`Not ${code}: ${value}`);
}

await until("220");
await report(async () => {
  const port = Number((await until("229", "EPSV")).split("|")[3]);
  await until("150", `${direction === "put" ? "STOR" : "RETR"} ${SIZE}`);
  const data = await Deno.connect({ hostname, port });
  let count = 0;
  if (direction === "put") {
    while (count < SIZE) {
      count += await data.write(BLOCK.subarray(0, SIZE - count));
    }
  } else {for (let read; (read = await data.read(BLOCK)) !== null;) {
      count += read;
    }}
  data.close();
  await until("226");
  return count;
});
await replies.cancel();
