// Pumps so many megabytes through a filter and a chunked sink, and reads the echo through a chunked source.
import { ltn12, mime, socket } from "../../mod.ts";
import { deno, farEnd } from "../process.ts";

const size = Number(Deno.args[0]) * 1e6;
const far = await farEnd(deno("socket/far_end.ts"));
try {
  using client = await socket.connect("127.0.0.1", far.port);
  client.settimeout(30);
  await client.send("e");
  let left = size;
  const blocks = ltn12.source.simplify(() =>
    (left -= 1e5) < 0 ? null : new Uint8Array(1e5)
  );
  const [, echoed] = await Promise.all([
    ltn12.pump.all(
      ltn12.source.chain(blocks, mime.encode("base64")),
      socket.sink("http-chunked", client),
    ),
    ltn12.pump.all(
      ltn12.source.chain(
        socket.source("http-chunked", client),
        mime.decode("base64"),
      ),
      ltn12.sink.null(),
    ),
  ]);
  if (echoed !== size) throw new Error(`Got ${echoed} bytes, not ${size}`);
} finally {
  await far.close();
}
