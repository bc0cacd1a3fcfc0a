import { assert, assertEquals, assertRejects } from "@std/assert";
import * as socket from "../../socket/mod.ts";
import { bytes, noise, text } from "../support/bytes.ts";
import {
  arrived,
  deadPort,
  eachDriver,
  fails,
  host,
  onDeno,
  withFfi,
} from "../support/sockets.ts";
import { onLinux } from "../support/system.ts";

const bound = (address = host) =>
  socket.serve({ protocol: "udp", host: address, port: 0 });
const linux = { ignore: !onLinux };
/** macOS sends no larger datagram by default. */
const LARGE = onLinux ? 65507 : 9216;
const portOf = (udp) => udp.getsockname().port;

eachDriver(
  "a datagram arrives whole, empty or large, with its sender",
  async () => {
    using server = await bound();
    using client = socket.udp();
    // It limits only receives.
    client.settimeout(0);
    for (const data of [bytes("a"), bytes(""), noise(LARGE)]) {
      assertEquals(
        await client.sendto(data, "localhost", portOf(server)),
        data.length,
      );
      assertEquals(await server.receivefrom(), {
        data,
        address: host,
        port: portOf(client),
      });
    }
    await client.sendto("abcdef", host, portOf(server));
    await client.sendto("next", host, portOf(server));
    assertEquals(
      [text(await server.receive(2)), text(await server.receive())],
      ["ab", "next"],
    );
  },
);

eachDriver(
  "an oversized datagram is refused, and the socket goes on",
  async () => {
    using udp = await bound();
    await fails(
      "limit",
      udp.sendto(new Uint8Array(65508), host, portOf(udp)),
      "too large",
    );
    await udp.sendto("fine", host, portOf(udp));
    assertEquals(text(await udp.receive()), "fine");
  },
);

eachDriver("a receive that times out loses no datagram", async () => {
  using udp = await bound();
  udp.settimeout(0.005);
  await fails("timeout", udp.receive());
  await udp.sendto("late", host, portOf(udp));
  await arrived(udp);
  assertEquals(text(await udp.receive({ timeout: 0 })), "late");
});

eachDriver(
  "a connected socket ignores strangers until it is disconnected, and keeps its port",
  async () => {
    using udp = await bound();
    using peer = await bound();
    using stranger = await bound();
    const port = portOf(udp);
    await udp.setpeername(host, portOf(peer));
    assertEquals(udp.getpeername(), peer.getsockname());
    await assertRejects(
      () => udp.sendto("x", host, port),
      TypeError,
      "connected",
    );
    await udp.send("hello");
    assertEquals((await peer.receivefrom()).port, port);
    await stranger.sendto("stranger", host, port);
    await peer.sendto("peer", host, port);
    assertEquals(text(await udp.receive()), "peer");

    await udp.setpeername("*");
    await assertRejects(() => udp.send("x"), TypeError, "not connected");
    await stranger.sendto("welcome", host, port);
    assertEquals([text(await udp.receive()), portOf(udp)], ["welcome", port]);
  },
);

eachDriver(
  "a connected socket learns that nobody listens, and its own address",
  async () => {
    using udp = await socket.connect({
      protocol: "udp",
      host,
      port: await deadPort("udp"),
    });
    assertEquals(udp.getsockname().address, host);
    await udp.send("anyone?");
    await fails("refused", udp.receive({ timeout: 10 }));
    const waiting = fails("refused", udp.receive({ timeout: 10 }));
    await udp.send("anyone?");
    await waiting;
    await udp.send("anyone?");
    // Node has read the refusal by now, and keeps it for a receive.
    await socket.select(null, null, 0);
    if (onDeno) await fails("refused", udp.send("anyone?"));
  },
  { ignore: onDeno && !withFfi || !onLinux },
);

eachDriver(
  "udp6() is for IPv6 only, and a socket bound to :: also serves IPv4",
  async () => {
    using six = socket.udp6();
    await six.setsockname("*", 0);
    using four = await socket.serve({
      protocol: "udp",
      host,
      port: portOf(six),
    });
    await six.setpeername("0:0::1", portOf(six));
    await six.send("self");
    assertEquals((await six.receivefrom()).address, "::1");

    using both = await bound("::");
    await both.sendto("mapped", host, portOf(four));
    assertEquals(text(await four.receive()), "mapped");
  },
);

eachDriver("iterating gives datagrams until the socket is closed", async () => {
  using udp = await bound();
  await assertRejects(
    () => udp.setsockname(host, 0),
    TypeError,
    "bound already",
  );
  for (const word of ["a", "b"]) await udp.sendto(word, host, portOf(udp));
  const words = [];
  for await (const { data } of udp) {
    if (words.push(text(data)) === 2) queueMicrotask(() => udp.close());
  }
  assertEquals(words, ["a", "b"]);
  await fails("closed", udp.receive());
  await fails("closed", udp.sendto("x", host, 9));
});

eachDriver("the queue of unread datagrams is bounded", async () => {
  using udp = await bound();
  const data = new Uint8Array(9000);
  for (let i = 0; i < 600; i++) {
    await udp.sendto(data, host, portOf(udp));
    if (i % 2) await socket.select(null, null, 0);
  }
  let count = 0;
  while (await udp.receive({ timeout: 0 }).catch(() => null)) count++;
  assert(count > 0 && count < 300, `${count} were kept`);
});

eachDriver("a broadcast needs its option", async () => {
  using listener = await bound("*");
  using udp = await bound();
  await assertRejects(
    () => udp.sendto("x", "127.255.255.255", portOf(listener)),
    socket.SocketError,
  );
  await udp.setoption("broadcast", true);
  await udp.sendto("all", "127.255.255.255", portOf(listener));
  assertEquals([text(await listener.receive()), udp.getoption("broadcast")], [
    "all",
    true,
  ]);
}, linux);

eachDriver(
  "multicast on loopback reaches each member that shares the port",
  async () => {
    const membership = { multiaddr: "239.255.77.1", interface: host };
    using a = socket.udp4();
    using b = socket.udp4();
    for (const member of [a, b]) {
      await member.setoption("reuseaddr", true);
      await member.setoption("ip-add-membership", membership);
      await member.setsockname("*", portOf(a));
    }
    using sender = socket.udp4();
    await sender.setoption("ip-multicast-if", host);
    await sender.setsockname(host, 0);
    await sender.setoption("ip-multicast-ttl", 2);
    await sender.sendto("group", membership.multiaddr, portOf(a));
    assertEquals([text(await a.receive()), text(await b.receive())], [
      "group",
      "group",
    ]);
    assertEquals([
      sender.getoption("ip-multicast-ttl"),
      a.getoption("ip-add-membership"),
    ], [2, membership]);

    for (const member of [a, b]) {
      await member.setoption(
        "ip-drop-membership",
        membership,
      );
    }
    await sender.sendto("gone", membership.multiaddr, portOf(a));
    await fails("timeout", a.receive({ timeout: 0 }));
  },
  linux,
);

eachDriver(
  "a port is free as soon as its socket is closed, even with a receive pending",
  async () => {
    let port = 0;
    for (let i = 0; i < 3; i++) {
      using udp = await socket.serve({ protocol: "udp", host, port });
      port = portOf(udp);
      await fails("timeout", udp.receive({ timeout: 0 }));
    }
  },
);

eachDriver(
  "a receive on a socket that isn't bound waits for its timeout",
  async () => {
    using udp = socket.udp();
    await fails("timeout", udp.receive({ timeout: 0.01 }));
  },
);

eachDriver(
  "overlapping sends leave in the order of their calls, from the first on",
  async () => {
    const preparations = {
      unbound: () => {},
      bound: (udp) => udp.setsockname(host, 0),
      connected: (udp, port) => udp.setpeername(host, port),
    };
    for (const [state, prepare] of Object.entries(preparations)) {
      using server = await bound();
      using client = socket.udp();
      await prepare(client, portOf(server));
      // Some calls look up a name or have options, and all reuse one buffer.
      const data = new Uint8Array(1);
      const send = (i, names) => {
        const options = i % 5 === 1 ? { timeout: 20 } : undefined;
        data[0] = i;
        return state === "connected"
          ? client.send(data, options)
          : client.sendto(
            data,
            names && i % 7 === 2 ? "localhost" : host,
            portOf(server),
            options,
          );
      };
      for (const names of [false, false, true]) {
        const order = Array.from({ length: 60 }, (_, i) => i);
        await Promise.all(order.map((i) => send(i, names)));
        const got = [];
        while (got.length < order.length) {
          got.push(...await server.receive({ timeout: 20 }));
        }
        assertEquals(got, order, state);
      }
    }
  },
);

eachDriver("a send that fails holds up none of those behind it", async () => {
  using server = await bound();
  using client = socket.udp();
  const port = portOf(server);
  await Promise.all([
    client.sendto("a", "localhost", port),
    fails(
      "aborted",
      client.sendto("x", host, port, { signal: AbortSignal.abort() }),
    ),
    fails("limit", client.sendto(new Uint8Array(70_000), host, port)),
    client.sendto("b", host, port),
  ]);
  assertEquals([text(await server.receive()), text(await server.receive())], [
    "a",
    "b",
  ]);
});

eachDriver(
  "a server goes on after it has replied to a client that left",
  async () => {
    using server = await bound();
    using client = await bound();
    const gone = await deadPort("udp");
    for (const word of ["one", "two", "three"]) {
      const next = server.receive({ timeout: 20 });
      await server.sendto("reply", host, gone);
      await socket.select(null, null, 0);
      await client.sendto(word, host, portOf(server));
      assertEquals(text(await next), word);
    }
  },
);

eachDriver("a port may be a string of digits", async () => {
  using server = socket.udp();
  await server.setsockname(host, "0");
  const port = String(portOf(server));
  using client = socket.udp();
  await client.sendto("to", host, port);
  await client.setpeername(host, port);
  await client.send("peer");
  assertEquals([text(await server.receive()), text(await server.receive())], [
    "to",
    "peer",
  ]);
  assertEquals(client.getpeername(), server.getsockname());
  for (const port of ["", " 9", "0x9", "9e1", "-9", "echo"]) {
    await assertRejects(
      () => server.sendto("x", host, port),
      TypeError,
      "port",
    );
  }
  for (const port of ["0", "65536"]) {
    await assertRejects(
      () => server.sendto("x", host, port),
      RangeError,
      "port",
    );
  }
});

eachDriver(
  "dirty() tells of a datagram that has been read, and getfamily() of the family",
  async () => {
    using udp = await bound();
    assertEquals([udp.dirty(), udp.getfamily()], [false, "inet4"]);
    await udp.sendto("x", host, portOf(udp));
    await arrived(udp);
    assertEquals(udp.dirty(), true);
  },
);

eachDriver(
  "any interface may be spelt in the way of either family",
  async () => {
    for (const [address, any] of [[host, "0.0.0.0"], ["::1", "0"]]) {
      for (const spelling of ["*", "0", "0.0.0.0"]) {
        using udp = socket.udp();
        await udp.setoption("ip-multicast-if", spelling);
        await udp.setsockname(address, 0);
        await udp.setoption("ip-multicast-if", spelling);
        assertEquals(udp.getoption("ip-multicast-if"), any);
      }
    }
  },
);
