import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { deferred } from "../../internal/deferred.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { noise, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { fails } from "../support/sockets.ts";
import { refused, scripted } from "./scripted.ts";

const { caCerts, ...keys } = await makeCertificates();
const tls = { caCerts };
const secured = (handlers?) => scripted(handlers, { tls: keys });

it("open() with tls protects both connections before it logs in", async () => {
  const data = noise(1_000_000);
  for (const mode of ["passive", "active"]) {
    await using server = await secured();
    await using session = await ftp.open(server.url, { tls, mode });
    await session.put("big", data);
    await session.put("empty", "");
    assertEquals([await session.get("big"), text(await session.get("empty"))], [
      data,
      "",
    ]);
    // On Deno, a first connection only verifies the certificate.
    const log = server.log.slice(server.log.indexOf("QUIT") + 1);
    assertEquals(log.slice(0, 5), [
      "AUTH TLS",
      "USER anonymous",
      "PASS anonymous@",
      "PBSZ 0",
      "PROT P",
    ]);
  }
});

it("get() starts with TLS for ftps://", async () => {
  const HELLO = async (
    _,
    { control },
  ) => (await control.starttls({ ...keys, server: true }), "220 Hi");
  await using server = await secured({ HELLO });
  assertEquals(
    text(await ftp.get(`${server.url.replace("ftp", "ftps")}/f`, { tls })),
    "hello",
  );
  assertEquals(
    text(await ftp.get(`${server.url}/f`, { tls, security: "tls" })),
    "hello",
  );
  assertEquals(server.saw("AUTH"), []);
});

it("open() sends no password unless TLS has started, verified", async () => {
  await using plain = await scripted();
  await refused(
    502,
    ftp.open(plain.url, { security: "starttls" }),
    "Cannot start TLS",
  );
  await using unknown = await secured();
  await fails("tls", ftp.open(unknown.url, { security: "starttls" }));
  await fails(
    "tls",
    ftp.open(unknown.url, { tls: { caCerts, hostname: "example.com" } }),
  );
  await using early = await secured({ AUTH: () => "234 Go\r\n230 In" });
  await fails("tls", ftp.open(early.url, { tls }), "plaintext");
  for (const server of [plain, unknown, early]) {
    assertEquals(server.saw("USER", "PASS"), []);
  }
});

it("open() waits for a server that still counts its connection of a moment ago", async () => {
  let count = 0;
  const HELLO = () => ++count === 2 ? "421 Too many" : "220 Hello";
  await using server = await secured({ HELLO });
  assertEquals([text(await ftp.get(`${server.url}/f`, { tls })), count], [
    "hello",
    3,
  ]);
});

it("open() never falls back to data in the clear", async () => {
  await using server = await secured({ PROT: () => "536 No" });
  await refused(536, ftp.open(server.url, { tls }));
});

it("get() starts the handshake for a server that waits for it before its first reply", async () => {
  await using server = await secured({
    async RETR(_, visit) {
      using data = await visit.dial();
      await data.starttls({ ...keys, server: true });
      await visit.control.send("150 Go\r\n");
      await data.send("hello");
      await data.shutdown("send");
      return "226 Done";
    },
  });
  assertEquals(text(await ftp.get(`${server.url}/f`, { tls })), "hello");
});

it("get() accepts an end without close_notify only if the size proves it", async () => {
  const RETR = (_, visit) =>
    visit.transfer(async (data) => {
      await data.send("hello");
      await received.promise;
      data.close({ linger: 0 });
    });
  let received;
  await using server = await secured({ RETR });
  const get = (path, options?) => {
    received = deferred();
    return ftp.get(server.url + path, {
      tls,
      onProgress: received.resolve,
      ...options,
    });
  };
  assertEquals(text(await get("/f")), "hello");
  await fails("reset", get("/sizeless"), "close_notify");
  assertEquals(
    text(await get("/sizeless", { trustFinalReply: true })),
    "hello",
  );
});

it("get() names a session that was not resumed as the cause of a refusal", async () => {
  const RETR = async (
    _,
    visit,
  ) => (await visit.transfer(() => {}), "425 Operation not permitted");
  await using server = await secured({ RETR });
  // Deno can't resume with a client certificate.
  const options = { tls: { ...tls, ...keys } };
  await refused(425, ftp.get(`${server.url}/f`, options), "did not resume");
});

it("Session works with a server that replies only after the handshake", async () => {
  await using server = await secured({
    async RETR(_, visit) {
      using data = await visit.dial();
      await data.starttls({ ...keys, server: true });
      await visit.control.send("150 Go\r\n");
      await data.send("hello");
      await data.shutdown("send");
      return "226 Done";
    },
  });
  await using session = await ftp.open(server.url, { tls });
  for (let round = 0; round < 3; round++) {
    assertEquals(text(await session.get("f")), "hello");
  }
});
