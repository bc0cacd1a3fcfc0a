import { http, ltn12, mime, SocketError } from "moonsock";
import * as socket from "moonsock/socket";

try {
  using client = await socket.connect({
    host: "localhost",
    port: "smtp",
    tls: true,
  });
  const line: string = await client.receive();
  const bytes: Uint8Array = await client.receive(4, line);
  await ltn12.pump.all(
    ltn12.source.string(bytes).pipeThrough(mime.encode("base64")),
    client.writable,
  );
  const code: number = (await http.get("http://localhost/")).code;
  await client.setoption("tcp-keepidle", code);
  // @ts-expect-error: types that accepted anything would accept this too.
  await client.setoption("tcp-nodelay", 1);
} catch (error) {
  if (error instanceof SocketError && error.code === "timeout") {
    console.log(error.partial?.length);
  }
}
