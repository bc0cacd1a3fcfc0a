// Moves a number of megabytes through each of HTTP's streaming paths.
import * as ltn12 from "../../ltn12/mod.ts";
import * as http from "../../protocols/http/mod.ts";
import { deno, farEnd } from "../process.ts";

const megabytes = Number(Deno.args[0] ?? 100);
const size = megabytes * 1e6;

function source(): ltn12.Source {
  const block = new Uint8Array(100_000);
  let left = megabytes * 10;
  return ltn12.source.simplify(() => left-- > 0 ? block : null);
}

const server = await farEnd(deno("http/bulk_server.ts"));
using client = http.client({
  url: `http://127.0.0.1:${server.port}/`,
  timeout: 600,
  maxDecompressedSize: size,
});

async function download(form: string): Promise<number> {
  let count = 0;
  await client.get({
    url: `${form}/${megabytes}`,
    decompress: form === "gzip",
    sink: new WritableStream({
      write: (chunk) => void (count += chunk.length),
    }),
  });
  return count;
}

async function upload(headers: http.RequestHeaders): Promise<number> {
  return (await client.post({ url: "/", source, headers })).json();
}

const paths: Record<string, () => Promise<number>> = {
  "download with a length": () => download("length"),
  "chunked download": () => download("chunked"),
  "gzip download": () => download("gzip"),
  "stream()": async () => {
    const { body } = await client.stream(`length/${megabytes}`);
    return await ltn12.pump.all(body, ltn12.sink.null());
  },
  "upload with a length": () => upload({ "Content-Length": size }),
  "chunked upload": () => upload({}),
};

try {
  for (const [name, move] of Object.entries(paths)) {
    const count = await move();
    if (count !== size) throw new Error(`${name}: ${count} of ${size} bytes`);
    console.log(`${name}: ${megabytes} MB`);
  }
} finally {
  await server.close();
}
