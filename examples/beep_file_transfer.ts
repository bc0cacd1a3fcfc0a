// Sends a file over TLS, with progress, in constant memory at both ends. Without
// an argument it makes a file to send.
//
//   deno run -A examples/beep_file_transfer.ts [file]
import * as beep from "@moonsock/moonsock/beep";
import { pump, sink, source } from "@moonsock/moonsock/ltn12";
import { makeCertificates } from "../tests/support/certificates.ts";

const UPLOAD = "http://example.com/beep/upload";
const { cert, key, caCerts } = await makeCertificates();
const folder = await Deno.makeTempDir();

try {
  await using server = await beep.serve({
    host: "127.0.0.1",
    port: 0,
    tls: { cert, key, required: true },
    windowSize: 1_000_000,
    profiles: {
      [UPLOAD]: {
        async onStream({ body }) {
          // The server picks the name: a client's could point anywhere.
          const name = crypto.randomUUID();
          const size = await pump.all(body, sink.file(`${folder}/${name}`));
          return `Stored ${size} bytes as ${name}`;
        },
      },
    },
  });

  const path = Deno.args[0] ?? `${folder}/sample`;
  if (!Deno.args[0]) await Deno.writeFile(path, new Uint8Array(20_000_000));

  await using session = await beep.open({
    host: "127.0.0.1",
    port: server.port,
    tls: { caCerts },
  });
  const channel = await session.start(UPLOAD);

  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  let shown = 0;
  const [reply] = await Promise.all([
    channel.request(readable),
    pump.all(source.file(path), writable, {
      onProgress(bytes, total = bytes) {
        const percent = Math.floor(bytes / total * 10) * 10;
        if (percent > shown) console.log(`${shown = percent}%`);
      },
    }),
  ]);
  console.log(reply.text());
} finally {
  await Deno.remove(folder, { recursive: true });
}
