import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { it } from "@std/testing/bdd";
import * as socket from "../../socket/mod.ts";
import { bytes, text } from "../support/bytes.ts";
import { arrived, fails, host, pair } from "../support/sockets.ts";

/** Sends a byte every few milliseconds, for as long as the socket is open or `count` says. */
async function drip(peer, count = 5000) {
  for (let i = 0; i < count && !peer.closed; i++) {
    await peer.send("x").catch(() => {});
    await socket.sleep(0.005);
  }
}

it("the block timeout restarts when bytes move, and the total timeout doesn't", async () => {
  using ends = await pair({ tcpNodelay: true });
  const { client, peer } = ends;
  const dripping = drip(peer);
  client.settimeout(0.5);
  assertEquals((await client.receive(150)).length, 150);
  client.settimeout(0.05, "t");
  assertEquals(client.gettimeout(), { block: 0.5, total: 0.05 });
  await fails("timeout", client.receive(5000), "after 0.05 s");
  peer.close();
  await dripping;
});

it("a total timeout ends a call that always has data", async () => {
  using ends = await pair();
  const block = new Uint8Array(1 << 16);
  const flooding = (async () => {
    for (let i = 0; i < 30_000; i++) await ends.peer.send(block);
  })().catch(() => {});
  await fails(
    "timeout",
    ends.client.receive("*a", { timeout: 0.01, limit: Infinity }),
  );
  ends.peer.close();
  await flooding;
});

it("a timeout that is shortened, lifted or huge takes effect", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  for (const seconds of [1e9, 0.02, null, -1]) {
    client.settimeout(seconds);
    const receiving = client.receive();
    if (seconds === 0.02) await fails("timeout", receiving);
    else {
      await fails("timeout", peer.receive("*l", { timeout: 0.03 }));
      await peer.send("in time\n");
      assertEquals(await receiving, "in time");
    }
  }
  assertEquals(client.gettimeout(), { block: null, total: null });
});

it("a signal ends only its own call, and is the error's cause", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const stop = new AbortController();
  const calls = [
    client.receive(),
    client.receive("*l", { signal: stop.signal, prefix: "mine" }),
    client.receive(),
  ];
  stop.abort("enough");
  const error = await fails("aborted", calls[1]);
  assertEquals([error.cause, text(error.partial)], ["enough", "mine"]);
  await peer.send("a\nb\nc\n");
  assertEquals([await calls[0], await calls[2]], ["a", "b"]);
  await fails("aborted", client.receive("*l", { signal: stop.signal }));
  assertEquals(
    (await fails("aborted", client.send("xyz", 1, { signal: stop.signal })))
      .sent,
    1,
  );
  assertEquals(await client.receive(), "c");
});

it("a line, a search and *a stop at their limit without waiting for more", async () => {
  const cases = {
    "12345": (client, options) => client.receive("*l", options),
    "1234\r\r": (client, options) => client.receive("*l", options),
    "1234-x": (client, options) => client.receiveuntil("--", options),
    "abcde": (client, options) => client.receive("*a", options),
  };
  for (const [data, call] of Object.entries(cases)) {
    using ends = await pair();
    await ends.peer.send(data);
    const { partial } = await fails(
      "limit",
      call(ends.client, { limit: 4 }),
      "limit of 4 bytes",
    );
    assertEquals(text(await ends.client.receive(data.length, partial)), data);
  }
});

it("a result of exactly the limit is accepted, and a longer line can be resumed", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  await peer.send(`${"1234\r\n".repeat(20)}too long\n1234--`);
  for (let i = 0; i < 20; i++) {
    assertEquals(await client.receive("*l", { limit: 4 }), "1234");
  }
  const { partial } = await fails("limit", client.receive("*l", { limit: 4 }));
  assertEquals(await client.receive("*l", partial), "too long");
  assertEquals(text(await client.receiveuntil("--", { limit: 4 })), "1234");
  await fails("limit", client.receive(5, { limit: 4 }));
});

it("a line that never ends meets the default limit", async () => {
  using ends = await pair();
  const sending = ends.peer.send(new Uint8Array(16 * 1024 * 1024 + 1));
  await fails("limit", ends.client.receive());
  await sending;
});

it("a delimiter may be split between the prefix and what follows", async () => {
  using ends = await pair();
  await ends.peer.send("\nrest\n");
  assertEquals(text(await ends.client.receiveuntil("\r\n", "head\r")), "head");
  assertEquals(await ends.client.receive("*l", "a\nb "), "a\nb rest");
});

it("statistics count what calls have moved, and can be replaced", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  await peer.send("é\nrest");
  assertEquals(client.dirty(), false);
  await client.receive("*l", "not counted");
  assertEquals(await client.send("abcdef", 1, 3), 3);
  assertEquals([
    client.getstats().received,
    client.getstats().sent,
    client.dirty(),
  ], [3, 2, true]);
  client.setstats(100, undefined, 50);
  await client.receive(4);
  const { received, sent, age } = client.getstats();
  assertEquals([received, sent, age >= 50, client.dirty()], [
    104,
    2,
    true,
    false,
  ]);
  assertEquals(text(await peer.receive(2)), "bc");
});

it("cancelling readable loses no byte, and it reads nothing before it is asked", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const reader = client.readable.getReader();
  await peer.send("mine\n");
  assertEquals(await client.receive(), "mine");
  const reading = reader.read();
  await fails("timeout", peer.receive(1, { timeout: 0 }));
  await reader.cancel();
  assertEquals((await reading).done, true);
  await peer.send("kept");
  await arrived(client);
  const hasty = client.readable.getReader();
  await fails("timeout", peer.receive(1, { timeout: 0 }));
  await Promise.all([hasty.read(), hasty.cancel()]);
  assertEquals((await client.readable.getReader().read()).value, bytes("kept"));
});

it("wrong arguments are named", async () => {
  using ends = await pair();
  const { client, port } = ends;
  const wrong = [
    [() => socket.connect(host, 0), RangeError, "port"],
    [() => socket.connect(host, 65536), RangeError, "port"],
    [() => socket.connect(host, "80a"), TypeError, "port"],
    [() => socket.connect(undefined, port), TypeError, "host"],
    [() => socket.connect("http://u:secret@h/", port), TypeError, "host"],
    [() => socket.connect(host, port, host, -1), RangeError, "localPort"],
    [() => socket.connect({ host }), TypeError, "port or a path"],
    [() => socket.connect({ host, port, timeuot: 1 }), TypeError, "timeuot"],
    [
      () => socket.connect({ host, port, protocol: "udp", tls: true }),
      TypeError,
      "tls",
    ],
    [() => socket.connect({ path: "/s", port }), TypeError, "port"],
    [() => socket.connect({ host, port, tls: { ca: [] } }), TypeError, "ca"],
    [() => socket.bind(host, 1.5), RangeError, "port"],
    [() => socket.bind(host, 0, -1), RangeError, "backlog"],
    [
      () => socket.serve({ port: 0, socketMode: 0o600 }),
      TypeError,
      "socketMode",
    ],
    [() => client.receive("*x"), TypeError, "pattern"],
    [() => client.receive("*l", "prefix", { timeout: 1 }), TypeError, "prefix"],
    [() => socket.connect(host, port, { timeout: 1 }), TypeError, "one table"],
    [() => client.receive(-1), RangeError, "pattern"],
    [() => client.receive("*l", { timeout: "1" }), TypeError, "timeout"],
    [() => client.receive("*l", { limit: -1 }), RangeError, "limit"],
    [() => client.receive("*l", { signal: true }), TypeError, "signal"],
    [() => client.receiveuntil(""), RangeError, "delimiter"],
    [() => client.receiveany(0), RangeError, "max"],
    [() => client.receiveinto([]), TypeError, "buffer"],
    [() => client.send(5), TypeError, "data"],
    [() => client.send("ab", 3), RangeError, "start"],
    [() => client.send("ab", 0, -1), RangeError, "end"],
    [() => client.send("ab", "cd"), TypeError, "start"],
    [() => client.send("ab", { timeout: 1 }, 1), TypeError, "last"],
    [() => client.send("ab", 0, { timeout: 1 }, {}), TypeError, "last"],
    [() => client.receive(1, 2), TypeError, "options"],
    [() => client.shutdown("write"), TypeError, "mode"],
    [() => client.setoption("broadcast", true), TypeError, "broadcast"],
    [() => client.setoption("keepalive", 1), TypeError, "keepalive"],
  ];
  for (const [call, type, name] of wrong) {
    assert(!(await assertRejects(call, type, name)).message.includes("secret"));
  }
  assertThrows(() => client.settimeout(NaN), RangeError, "timeout");
  assertThrows(() => client.settimeout(1, "x"), TypeError, "mode");
});

it("a hook gets each client, and one that throws doesn't stop the server", async () => {
  const errors = [];
  const failure = new Error("bad client");
  using server = await socket.serve({
    host,
    port: 0,
    onError: (error) => errors.push(error),
    async hook(peer) {
      if (await peer.receive() === "bad") throw failure;
      await peer.send("good");
      peer.close();
    },
  });
  for (const [line, reply] of [["bad", ""], ["hello", "good"]]) {
    using client = await socket.connect(host, server.getsockname().port);
    await client.send(`${line}\n`);
    assertEquals(text(await client.receive("*a")), reply);
  }
  assertStrictEquals(errors[0], failure);
});

it("iterating a server gives clients until it is closed", async () => {
  using server = await socket.bind(host, 0);
  using _a = await socket.connect(host, server.getsockname().port);
  using _b = await socket.connect(host, server.getsockname().port);
  let count = 0;
  for await (const client of server) {
    client.close();
    if (++count === 2) setTimeout(() => server.close());
  }
  assertEquals(count, 2);
});

it("lines() goes on after a timeout with the whole line", async () => {
  using ends = await pair();
  await ends.peer.send("ab");
  await arrived(ends.client);
  assertEquals(
    (await fails("timeout", ends.client.lines({ timeout: 0 }).next())).partial
      .length,
    0,
  );
  await ends.peer.send("c\n");
  assertEquals((await ends.client.lines().next()).value, "abc");
});
