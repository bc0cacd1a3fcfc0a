import { gzipSync } from "node:zlib";
import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as ltn12 from "../../ltn12/mod.ts";
import * as http from "../../protocols/http/mod.ts";
import { text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { drain, redirect, reply, scripted } from "./support.ts";

it("client() uploads, follows a redirect and decompresses, over one https connection", async () => {
  const { caCerts, ...tls } = await makeCertificates();
  const server = await scripted(async (request) => {
    const body = await request.body();
    if (request.path === "/old") return redirect(307, "/new");
    const packed = gzipSync(`${request.method} ${body}`).toString("latin1");
    return "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n" +
      `Transfer-Encoding: chunked\r\n\r\n${
        packed.length.toString(16)
      }\r\n${packed}\r\n0\r\nSum: 1\r\n\r\n`;
  }, { tls });
  const client = http.client({
    url: server.url,
    tls: { caCerts },
    decompress: true,
    timeout: 20,
  });
  try {
    const response = await client.post({
      url: "/old",
      source: () => ltn12.source.table(["so", "cks"]),
    });
    assertEquals([response.text(), response.trailers.sum], ["POST socks", "1"]);
    assertEquals(text(await drain((await client.stream("/new")).body)), "GET ");
    assertEquals(server.peers.length, 1);
  } finally {
    client.close();
    server.close();
  }
});

it("post() gives the refusal of a server that closes in the middle of an upload", async () => {
  const server = await scripted([reply("too large", "413 Content Too Large")]);
  try {
    const response = await http.post(server.url, new Uint8Array(20_000_000));
    assertEquals([response.code, response.text()], [413, "too large"]);
  } finally {
    server.close();
  }
});
