// Uploads a file under a temporary name, renames it, and lists the directory.
//
//   deno run --allow-net --allow-read examples/ftp_upload.ts [ftp://user:password@host/directory] [file]
//
// Without arguments it sends its own source to a server of its own.
import * as ftp from "@moonsock/moonsock/ftp";
import * as ltn12 from "@moonsock/moonsock/ltn12";
import { serveFtp } from "./support/ftp_server.ts";

const [address, file = new URL(import.meta.url)] = Deno.args;
await using server = address ? undefined : await serveFtp();
const name = String(file).split(/[\\/]/).at(-1)!;

await using session = await ftp.open(
  address ?? `ftp://127.0.0.1:${server!.port}`,
);
// Nobody sees half a file under its real name.
await session.put(`${name}.part`, ltn12.source.file(file), {
  onProgress: (bytes, total) => console.log(`sent ${bytes} of ${total} bytes`),
});
await session.rename(`${name}.part`, name);

for (const { type, size = "", name } of await session.list()) {
  console.log(type.padEnd(9), String(size).padStart(12), name);
}
