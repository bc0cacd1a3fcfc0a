// Moves a number of megabytes through each of FTP's streaming paths.
import * as ltn12 from "../../ltn12/mod.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { deno, farEnd } from "../process.ts";

const megabytes = Number(Deno.args[0] ?? 100);
const size = megabytes * 1e6;
const blocks = () =>
  ltn12.source.table(Array(megabytes * 10).fill(new Uint8Array(100_000)));

const server = await farEnd(deno("ftp/server.ts"));
const url = `ftp://127.0.0.1:${server.port}/${size}`;
try {
  const counts = {
    get: await ftp.get(url, { sink: ltn12.sink.null() }),
    put: await ftp.put(url, blocks()),
    "put of type a": await ftp.put(url, blocks(), { type: "a" }),
  };
  for (const [name, count] of Object.entries(counts)) {
    if (count !== size) throw new Error(`${name}: ${count} of ${size} bytes`);
    console.log(`${name}: ${megabytes} MB`);
  }
} finally {
  await server.close();
}
