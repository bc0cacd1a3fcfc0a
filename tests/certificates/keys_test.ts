import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { createPrivateKey } from "node:crypto";
import { Buffer } from "node:buffer";
import * as socket from "../../socket/mod.ts";
import {
  der,
  hex,
  makeCertificates,
  pem,
  sequence,
} from "../support/certificates.ts";
import { host } from "../support/sockets.ts";

it("serves with an EC key that has a zero before it, as GnuTLS writes them", async () => {
  const { cert, key, caCerts } = await makeCertificates();
  const { d, x, y } = createPrivateKey(key).export({ format: "jwk" });
  const [secret, ...point] = [d, x, y].map((n) => Buffer.from(n, "base64url"));
  const padded = pem(
    "EC PRIVATE KEY",
    sequence(
      hex("020101"),
      der(4, hex("00"), secret),
      der(0xa0, hex("06082a8648ce3d030107")),
      der(0xa1, der(3, hex("0004"), ...point)),
    ),
  );
  using server = await socket.serve({
    host,
    port: 0,
    tls: { cert, key: padded },
  });
  const { port } = server.getsockname();
  const accepting = server.accept();
  using client = await socket.connect({ host, port, tls: { caCerts } });
  using peer = await accepting;
  await peer.send("hello\n");
  assertEquals(await client.receive(), "hello");
});
