import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import { loop, socket } from "../../mod.ts";
import { bytes } from "../support/bytes.ts";
import { arrived, fails, host, pair } from "../support/sockets.ts";

it("start() fails with nothing to run, and resolves when the last handler is cleared", async () => {
  await assertRejects(() => loop.start(), TypeError, "no handler");
  using ends = await pair();
  const lines = [];
  loop.send(ends.peer, async (peer) => {
    loop.send(peer);
    await peer.send("a\nb\n");
  });
  loop.receive(
    ends.client,
    async (client) =>
      lines.push(await client.receive()) === 2 && loop.receive(client, null),
  );
  await loop.start();
  assertEquals(lines, ["a", "b"]);
  assertThrows(() => loop.receive({}, () => {}), TypeError, "selectable");
});

it("a server and its clients share a loop, which ends when they are closed", async () => {
  const own = loop.create();
  using server = await socket.bind(host, 0);
  own.receive(server, async () => {
    own.receive(
      await server.accept(),
      (peer) =>
        peer.receive().then(
          (line) => peer.send(`${line}!\n`),
          () => peer.close(),
        ),
    );
  });
  const running = own.start();
  await assertRejects(() => own.start(), TypeError, "running already");
  for (const word of ["a", "b"]) {
    using client = await socket.connect(host, server.getsockname().port);
    await client.send(`${word}\n`);
    assertEquals(await client.receive(), `${word}!`);
  }
  server.close();
  await running;
});

it("stop() keeps the handlers for the next start()", async () => {
  const own = loop.create();
  using ends = await pair();
  const lines = [];
  own.receive(
    ends.client,
    async (client) => (lines.push(await client.receive()), own.stop()),
  );
  await ends.peer.send("a\nb\n");
  await own.start();
  assertEquals(lines, ["a"]);
  await own.start();
  assertEquals(lines, ["a", "b"]);
});

it("a handler never overlaps itself, even when it is set anew", async () => {
  const own = loop.create();
  using ends = await pair();
  const log = [];
  own.send(ends.client, async function handler(client) {
    log.push("in");
    own.send(client);
    own.send(client, handler);
    await socket.sleep(0.002);
    if (log.push("out") === 6) own.send(client);
  });
  await own.start();
  assertEquals(log.join(), "in,out,in,out,in,out");
});

it("a handler's error, or the signal, rejects start()", async () => {
  const own = loop.create();
  const cancel = own.delay(1e9, () => {});
  own.delay(0, () => Promise.reject(new RangeError("broken")));
  await assertRejects(() => own.start(), RangeError, "broken");
  const stop = new AbortController();
  own.delay(0, () => stop.abort());
  await fails("aborted", own.start({ signal: stop.signal }));
  cancel();
});

it("delays run in the order of their times, unless they are cancelled", async () => {
  const own = loop.create();
  const order = [];
  own.delay(0.1, () => order.push("late"));
  own.delay(0, () => order.push("early"));
  own.delay(0.01, () => order.push("never"))();
  await own.start();
  assertEquals(order, ["early", "late"]);
});

it("a socket that is always ready starves neither timers nor other sockets", async () => {
  const own = loop.create();
  using ends = await pair();
  let turns = 0;
  own.send(ends.client, () => assert(++turns < 5_000_000));
  own.receive(ends.client, () => own.stop());
  own.delay(0.005, () => ends.peer.send("x"));
  await own.start();
  assert(turns > 0 && ends.client.dirty());
});

it("read() and write() give what they managed instead of timing out", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  client.settimeout(0);
  await fails("timeout", loop.read(client, 10, "only a prefix".slice(0, 4)));
  await peer.send("line\nab");
  await arrived(client);
  assertEquals([await loop.read(client), await loop.read(client, 10)], [
    "line",
    bytes("ab"),
  ]);
  const data = new Uint8Array(32 << 20);
  const offset = await loop.write(client, data);
  assert(offset > 0 && offset < data.length);
  assertEquals((await peer.receive(offset)).length, offset);
});

it("a handler that is still waiting when the loop stops may have its socket closed", async () => {
  const own = loop.create();
  using ends = await pair();
  let receiving;
  own.receive(
    ends.client,
    (client) => (own.stop(), receiving = client.receive()),
  );
  await ends.peer.send("no line end");
  await own.start();
  ends.client.close();
  await fails("closed", receiving);
});
