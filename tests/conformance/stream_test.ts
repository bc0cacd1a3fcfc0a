import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { toBytes } from "@std/streams";
import * as socket from "../../socket/mod.ts";
import { bytes, join, noise, text } from "../support/bytes.ts";
import {
  arrived,
  deadPort,
  eachDriver,
  fails,
  host,
  onDeno,
  pair,
  withFfi,
} from "../support/sockets.ts";
import { onLinux, onWindows } from "../support/system.ts";

const LARGE = noise(24 * 1024 * 1024);
const assertSame = (a, b) =>
  assert(
    a.length === b.length && a.every((byte, i) => byte === b[i]),
    `${a.length} bytes differ from ${b.length}`,
  );

/** Closes with a reset, by the way that each set of flags allows. */
async function resettingPair() {
  const server = await socket.bind(host, 0);
  const master = socket.tcp();
  await master.setoption("linger", { on: true, timeout: 0 });
  const [client, peer] = await Promise.all([
    master.connect(host, server.getsockname().port),
    server.accept(),
  ]);
  server.close();
  return {
    client,
    peer,
    [Symbol.dispose]: () => [client, peer].forEach((end) => end.close()),
  };
}

eachDriver(
  "receive() takes lines, counts, delimiters and the rest",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    assertEquals(await peer.send("one\r\ntwo\na\rb\r\n\nHellox--y-+rest"), 30);
    await peer.shutdown("send");
    assertEquals([
      await client.receive(),
      await client.receive("*l"),
      await client.receive(),
      await client.receive(),
    ], ["one", "two", "a\rb", ""]);
    assertEquals(text(await client.receive(5, "A:")), "A:Hel");
    assertEquals(text(await client.receive(1, "AB")), "AB");
    assertEquals(await client.receive(0), bytes(""));
    assertEquals(text(await client.receiveany(2)), "lo");
    assertEquals(text(await client.receiveuntil("-+")), "x--y");
    assertEquals(text(await client.receive("*a")), "rest");
    assertEquals(await client.receive("*a"), bytes(""));
    await fails("closed", client.receive());
    await fails("closed", client.receiveany());
    assertEquals(client.getstats().received, 30);
  },
);

eachDriver(
  "receive() keeps the partial line after a timeout, inside a character too",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    const line = bytes("a€\r\n");
    let partial;
    for (let i = 0; i < line.length - 1; i++) {
      await peer.send(line, i, i + 1);
      await arrived(client);
      ({ partial } = await fails(
        "timeout",
        client.receive("*l", { prefix: partial, timeout: 0 }),
      ));
      assertEquals(partial, line.slice(0, i + 1));
    }
    await peer.send("\n");
    assertEquals(await client.receive("*l", partial), "a€");
  },
);

eachDriver("a timeout of 0 takes what has already arrived", async () => {
  using ends = await pair({ tcpNodelay: true });
  const { client, peer } = ends;
  client.settimeout(0);
  for (let i = 0; i < 50; i++) {
    if (i % 2) await fails("timeout", client.receive());
    await peer.send(`${i}\n`);
    assertEquals(await client.receive(), `${i}`);
  }
});

eachDriver(
  "receiveinto() never touches its buffer after a timeout",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    const buffer = new Uint8Array(4);
    await fails("timeout", client.receiveinto(buffer, { timeout: 0.005 }));
    await peer.send("late");
    await arrived(client);
    assertEquals(buffer, new Uint8Array(4));
    assertEquals([await client.receiveinto(buffer), text(buffer)], [4, "late"]);
    const receiving = client.receiveinto(buffer);
    await peer.send("xy");
    assertEquals([await receiving, text(buffer), client.getstats().received], [
      2,
      "xyte",
      6,
    ]);
  },
);

eachDriver(
  "a send that times out resumes from error.sent, whatever becomes of the bytes before it",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    const data = LARGE.slice();
    const { sent } = await fails(
      "timeout",
      client.send(data, { timeout: 0.02 }),
    );
    assert(sent > 0 && sent < data.length);
    assertEquals(client.getstats().sent, sent);
    data.fill(0, 0, sent);
    const receiving = peer.receive("*a");
    assertEquals(await client.send(data, sent), data.length);
    client.close();
    assertSame(await receiving, LARGE);
  },
);

eachDriver(
  "the last bytes of a send that timed out arrive even after close()",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    let offset = 0;
    for (let full = false; !full;) {
      offset = await client.send(LARGE, offset, offset + 32768, {
        timeout: 0.05,
      }).catch((error) => (full = true, error.sent));
    }
    client.close();
    assertSame(await peer.receive("*a"), LARGE.subarray(0, offset));
  },
);

eachDriver(
  "overlapping sends go out whole and in order, and receives are served in order",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    const sends = [
      client.send(LARGE),
      client.send("one\n"),
      client.send("two\n"),
      client.shutdown("send"),
    ];
    const [large, ...rest] = await Promise.all([
      peer.receive(LARGE.length),
      peer.receive(),
      peer.receive(),
      peer.receive("*a"),
    ]);
    assertSame(large, LARGE);
    assertEquals(rest, ["one", "two", bytes("")]);
    assertEquals(await Promise.all(sends), [LARGE.length, 4, 4, undefined]);
  },
);

eachDriver(
  "a send never lands in the middle of one that timed out",
  async () => {
    using ends = await pair();
    const [first, second] = await Promise.all([
      fails("timeout", ends.client.send(LARGE, { timeout: 0.02 })),
      fails("timeout", ends.client.send("next")),
    ]);
    assertEquals([first.sent > 0, second.sent], [true, 0]);
  },
);

eachDriver(
  "a half-closed connection still carries data the other way",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    await client.shutdown("send");
    await client.shutdown("send");
    assertEquals((await fails("closed", client.send("x"))).sent, 0);
    assertEquals(await peer.receive("*a"), bytes(""));
    await peer.send("reply\n");
    assertEquals(await client.receive(), "reply");
  },
);

eachDriver("shutdown() ends receiving alone, or both directions", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const pending = fails("closed", client.receive("*a"));
  await client.shutdown("receive");
  await pending;
  await client.send("still\n");
  await client.shutdown();
  assertEquals(text(await peer.receive("*a")), "still\n");
  assertEquals(client.closed, false);
});

eachDriver("a reset never passes for a clean end", async () => {
  using ends = await resettingPair();
  const { client, peer } = ends;
  await client.send("ab");
  await arrived(peer);
  client.close();
  assertEquals(text((await fails("reset", peer.receive("*a"))).partial), "ab");
  await fails("reset", peer.receive("*a"));
});

eachDriver(
  "a reset that a send meets first is still a reset to a receive",
  async () => {
    using ends = await resettingPair();
    const { client, peer } = ends;
    const sending = fails("reset", peer.send(LARGE));
    await arrived(client);
    client.close();
    await sending;
    await fails("reset", peer.receive("*a"));
  },
);

eachDriver("close() ends pending calls, and may be called twice", async () => {
  using ends = await pair();
  const { client, peer, server } = ends;
  await peer.send("ab");
  await arrived(client);
  const calls = [
    client.receive(),
    client.receive(1, "p"),
    client.send(LARGE),
    server.accept(),
  ].map((call) => fails("closed", call));
  for (const end of [client, client, server, server]) end.close();
  client.settimeout(60);
  const [first, second] = await Promise.all(calls);
  assertEquals([text(first.partial), text(second.partial), client.closed], [
    "ab",
    "p",
    true,
  ]);
  await Promise.all(
    [client.receive("*a"), client.send("x"), client.shutdown(), server.accept()]
      .map((call) => fails("closed", call)),
  );
});

eachDriver("an accept that times out loses no client", async () => {
  using server = await socket.bind(host, 0, 8);
  server.settimeout(0.005);
  await fails("timeout", server.accept());
  using client = await socket.connect("localhost", server.getsockname().port);
  using peer = await server.accept({ timeout: null });
  assertEquals(peer.getpeername(), client.getsockname());
  assertEquals(client.getpeername(), {
    address: host,
    port: server.getsockname().port,
    family: "inet",
  });
  assertEquals(peer.gettimeout(), { block: null, total: null });
});

eachDriver("readable and writable carry a stream both ways", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const data = LARGE.subarray(0, 3_000_000);
  const [echoed] = await Promise.all([
    toBytes(client.readable),
    peer.readable.pipeTo(peer.writable),
    new Blob([data]).stream().pipeTo(client.writable),
  ]);
  assertSame(echoed, data);
});

eachDriver("connect() and bind() name the address and the cause", async () => {
  const port = await deadPort();
  const error = await fails(
    "refused",
    socket.connect(host, port),
    `connect to ${host}:${port}: connection refused`,
  );
  assert(onWindows && !onDeno ? error.errno === undefined : error.errno > 0);
  await fails("not-found", socket.connect("no..such", port), "no..such");
  using server = await socket.bind(host, 0);
  await fails("in-use", socket.bind(host, server.getsockname().port), "in use");
});

eachDriver(
  "a master reserves its port, and becomes a server or a client",
  async () => {
    using master = socket.tcp4();
    await master.bind(host, 0);
    const { port } = master.getsockname();
    await fails("in-use", socket.bind(host, port));
    assertStrictEquals(await master.listen(4), master);
    assertEquals(master.getsockname().port, port);

    using other = socket.tcp();
    await other.bind("127.0.0.2", 0);
    const local = other.getsockname();
    assertStrictEquals(await other.connect("localhost", port), other);
    using peer = await master.accept();
    assertEquals(peer.getpeername(), local);
    await assertRejects(
      () => other.connect(host, port),
      TypeError,
      "connected already",
    );
    await assertRejects(() => other.accept(), TypeError, "not listening");
    await assertRejects(() => master.send("x"), TypeError, "not connected");
  },
  { ignore: !onLinux },
);

eachDriver("connect() takes a local address and port", async () => {
  using server = await socket.bind(host, 0);
  const port = await deadPort();
  using _client = await socket.connect(
    host,
    server.getsockname().port,
    "127.0.0.3",
    port,
  );
  using peer = await server.accept();
  assertEquals(peer.getpeername(), {
    address: "127.0.0.3",
    port,
    family: "inet",
  });
}, { ignore: !onLinux });

eachDriver(
  "a server that sets ipv6-v6only may bind an address of either family",
  async () => {
    for (const address of [host, "::1"]) {
      using master = socket.tcp();
      await master.setoption("ipv6-v6only", true);
      await master.bind(address, 0);
      const server = await master.listen();
      using client = await socket.connect(address, server.getsockname().port);
      using peer = await server.accept();
      assertEquals(peer.getpeername(), client.getsockname());
      assertEquals(server.getoption("ipv6-v6only"), address === "::1");
    }
  },
);

eachDriver("tcp6() is for IPv6 only, and tcp4() for IPv4", async () => {
  using master = socket.tcp6();
  await master.bind("*", 0);
  const { port } = (await master.listen()).getsockname();
  await master.setoption("ipv6-v6only", true);
  const accepting = master.accept();
  // Without FFI, Deno can only turn an IPv4 client away after the kernel has let it in.
  if (onDeno && !withFfi) {
    using turnedAway = await socket.connect(host, port);
    await fails("closed", turnedAway.receive());
  } else await fails("refused", socket.connect(host, port));
  using client = await socket.tcp6().connect("[::1]", port);
  using peer = await accepting;
  assertEquals(peer.getpeername(), client.getsockname());
  assertEquals(client.getpeername(), { address: "::1", port, family: "inet6" });
  using v4 = socket.tcp4();
  await fails("not-found", v4.connect("::1", port), "no IPv4 address");
});

eachDriver(
  "options set early or late read back, and reach accepted clients",
  async () => {
    using server = await socket.bind(host, 0);
    await server.setoption("keepalive", true);
    using client = socket.tcp();
    await client.setoption("tcp-nodelay", true);
    await client.setoption("tcp-keepidle", 30);
    await client.connect(host, server.getsockname().port);
    using peer = await server.accept();
    assertEquals(
      ["tcp-nodelay", "keepalive", "tcp-keepidle"].map((name) =>
        client.getoption(name)
      ),
      [true, false, 30],
    );
    assertEquals([peer.getoption("keepalive"), server.getoption("reuseaddr")], [
      true,
      !onWindows,
    ]);
    await client.setoption("tcp-nodelay", false);
    assertEquals(client.getoption("tcp-nodelay"), false);
    if (!withFfi) {
      await fails(
        "unsupported",
        client.setoption("tcp-keepcnt", 3),
        "--allow-ffi",
      );
    }
    if (withFfi || !onDeno && !onWindows) assert(server.getfd() > 2);
  },
);

eachDriver(
  "lines() gives every line, the last even without a line end",
  async () => {
    using ends = await pair();
    const lines = Array.from(
      { length: 20_000 },
      (_, i) => `${"\uFEFFé".repeat(i % 700 === 0)}line ${i}`,
    );
    const sending = ends.peer.send(join([bytes(lines.join("\r\n"))])).then(() =>
      ends.peer.close()
    );
    const received = [];
    for await (const line of ends.client.lines()) {
      received.push(line);
    }
    await sending;
    assertEquals(received, lines);
  },
);

eachDriver(
  "an option takes effect when it is set during a connect or a send",
  async () => {
    using server = await socket.bind(host, 0);
    using client = socket.tcp();
    const connecting = client.connect(host, server.getsockname().port);
    await Promise.resolve();
    await client.setoption("keepalive", true);
    await connecting;
    using peer = await server.accept();
    const sending = client.send(LARGE);
    await fails("timeout", client.receive(1, { timeout: 0.01 }));
    await Promise.all([
      client.setoption("tcp-nodelay", true),
      sending,
      peer.receive(LARGE.length),
    ]);
    assertEquals([
      client.getoption("keepalive"),
      client.getoption("tcp-nodelay"),
    ], [true, true]);
  },
);

eachDriver(
  "a connect that is aborted as it succeeds leaves no connection open",
  async () => {
    using server = await socket.bind(host, 0);
    const stop = new AbortController();
    const options = {
      host,
      port: server.getsockname().port,
      signal: stop.signal,
    };
    // The first to succeed aborts the others, which the same poll has completed.
    await Promise.allSettled(
      Array.from({ length: 20 }, () =>
        socket.connect(options).then((
          client,
        ) => (stop.abort(), client.close()))),
    );
    let ended = 0;
    for (
      let peer;
      (peer = await server.accept({ timeout: 0 }).catch(() => null));
      peer.close(), ended++
    ) {
      await fails("closed", peer.receive(1, { timeout: 10 }));
    }
    assert(ended > 0);
  },
);

eachDriver(
  "a server's port is free as soon as it is closed, even with an accept pending",
  async () => {
    let port = 0;
    for (let i = 0; i < 4; i++) {
      const server = await socket.bind(host, port, () => {});
      ({ port } = server.getsockname());
      await socket.select(null, null, 0);
      server.close();
      if (i % 2) await fails("refused", socket.connect(host, port));
    }
  },
);
