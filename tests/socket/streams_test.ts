import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { toText } from "@std/streams";
import { it } from "@std/testing/bdd";
import { ltn12, socket } from "../../mod.ts";
import { text } from "../support/bytes.ts";
import { arrived, fails, pair } from "../support/sockets.ts";

const CHUNKED =
  "4;name=value\r\nmoon\r\n00A \nsock is ok\n0\r\nExpires: never\r\n\r\n";

it("a chunked source leaves what follows it unread, wherever the input is cut", async () => {
  using ends = await pair({ tcpNodelay: true });
  const { client, peer } = ends;
  for (let cut = 1; cut < CHUNKED.length; cut++) {
    await peer.send(CHUNKED.slice(0, cut));
    await arrived(client);
    const body = toText(socket.source("http-chunked", client));
    await peer.send(`${CHUNKED.slice(cut)}next\n`);
    assertEquals([await body, await client.receive()], [
      "moonsock is ok",
      "next",
    ]);
  }
});

it("a chunked body that is cut short anywhere is an error", async () => {
  for (let cut = 0; cut < CHUNKED.length; cut++) {
    using ends = await pair();
    await ends.peer.send(CHUNKED.slice(0, cut));
    ends.peer.close();
    await fails("closed", toText(socket.source("http-chunked", ends.client)));
  }
});

it("a malformed chunked body is an error", async () => {
  const cases = [
    ["<xml>\r\n", "other"],
    ["-1\r\n", "other"],
    ["0x1\r\n", "other"],
    ["1\r\nab\r\n", "other"],
    ["1\r1", "other"],
    [`${"f".repeat(14)}\r\n`, "other"],
    [`1;${"x".repeat(70_000)}`, "limit"],
    [`0\r\n${"a: b\r\n".repeat(20_000)}`, "limit"],
  ];
  for (const [data, code] of cases) {
    using ends = await pair();
    await ends.peer.send(data);
    await fails(
      code,
      toText(socket.source("http-chunked", ends.client)),
      "chunk",
    );
  }
});

it("a by-length source takes exactly its length, and fails on less", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  await peer.send("abcdefg");
  peer.close();
  assertEquals(await toText(socket.source("by-length", client, 0)), "");
  assertEquals(await toText(socket.source("by-length", client, 3)), "abc");
  await fails("closed", toText(socket.source("by-length", client, 5)));
  assertThrows(() => socket.source("by-length", client), TypeError, "length");
  assertThrows(() => socket.source("all", client), TypeError, "mode");
});

it("keep-open leaves the socket open, and close-when-done ends an until-closed source", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  await ltn12.pump.all(
    ltn12.source.string("a"),
    socket.sink("keep-open", client),
  );
  await assertRejects(() =>
    ltn12.pump.all(ltn12.source.error("lost"), socket.sink("keep-open", client))
  );
  await ltn12.pump.all(
    ltn12.source.string("b"),
    socket.sink("close-when-done", client),
  );
  assertEquals([
    await toText(socket.source("until-closed", peer)),
    client.closed,
  ], ["ab", true]);
});

it("a chunked sink skips empty chunks, and sends no last chunk after a failure", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const writer = socket.sink("http-chunked", client).getWriter();
  for (const chunk of ["a", "", "b".repeat(16)]) await writer.write(chunk);
  await writer.close();
  const failing = ltn12.source.cat(
    ltn12.source.string("c"),
    ltn12.source.error("lost"),
  );
  await assertRejects(
    () => ltn12.pump.all(failing, socket.sink("http-chunked", client)),
    Error,
    "lost",
  );
  assertEquals(
    text(await peer.receive("*a")),
    `1\r\na\r\n10\r\n${"b".repeat(16)}\r\n0\r\n\r\n1\r\nc\r\n`,
  );
});

it("a pump into a peer that doesn't read waits, and can be stopped", async () => {
  using ends = await pair();
  let chunks = 0;
  const source = ltn12.source.simplify(() =>
    ++chunks < 2000 ? new Uint8Array(1 << 20) : null
  );
  await assertRejects(() =>
    ltn12.pump.all(source, socket.sink("close-when-done", ends.client), {
      timeout: 0.1,
    })
  );
  assert(chunks < 100 && ends.client.closed);
});
