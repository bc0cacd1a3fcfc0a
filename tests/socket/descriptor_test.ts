// Options and descriptors through libc, checked by what the kernel then does.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { loop, socket } from "../../mod.ts";
import { pollerStopped } from "../../socket/driver/libc/poller.ts";
import { text } from "../support/bytes.ts";
import { fails, host, pair, withFfi } from "../support/sockets.ts";

const linux = { ignore: !withFfi };

function openLibc() {
  const library = Deno.dlopen("libc.so.6", {
    dup: { parameters: ["i32"], result: "i32" },
    close: { parameters: ["i32"], result: "i32" },
    pipe: { parameters: ["buffer"], result: "i32" },
    write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
    read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  });
  return { ...library.symbols, [Symbol.dispose]: () => library.close() };
}

it(
  "getfd() gives the socket's own descriptor, and -1 when there is none",
  linux,
  async () => {
    using libc = openLibc();
    using ends = await pair();
    libc.write(ends.client.getfd(), Uint8Array.of(120), 1n);
    assertEquals(text(await ends.peer.receive(1)), "x");
    ends.client.close();
    assertEquals([ends.client.getfd(), socket.tcp().getfd()], [
      socket._SOCKETINVALID,
      -1,
    ]);
  },
);

it(
  "setfd() adopts a connected, a listening and a datagram descriptor",
  linux,
  async () => {
    using libc = openLibc();
    using ends = await pair();
    using client = await socket.tcp().setfd(libc.dup(ends.client.getfd()));
    await client.send("adopted\n");
    assertEquals([await ends.peer.receive(), client.getpeername()], [
      "adopted",
      ends.server.getsockname(),
    ]);

    using server = await socket.tcp().setfd(libc.dup(ends.server.getfd()));
    ends.server.close();
    using caller = await socket.connect(host, ends.port);
    using peer = await server.accept();
    assertEquals(peer.getpeername(), caller.getsockname());

    using original = await socket.serve({ protocol: "udp", host, port: 0 });
    await fails(
      "other",
      socket.tcp().setfd(original.getfd()),
      "no stream socket",
    );
    using udp = await socket.udp().setfd(libc.dup(original.getfd()));
    original.close();
    await udp.sendto("self", host, udp.getsockname().port);
    assertEquals(text(await udp.receive()), "self");
  },
);

it(
  "every option reads back from the kernel, set before the socket opens or after",
  linux,
  async () => {
    const stream = {
      "keepalive": true,
      "linger": { on: true, timeout: 1 },
      "tcp-nodelay": true,
      "tcp-keepidle": 30,
      "tcp-keepcnt": 4,
      "tcp-keepintvl": 7,
      "reuseaddr": true,
      "reuseport": true,
    };
    const datagram = {
      "dontroute": true,
      "broadcast": true,
      "reuseaddr": true,
      "reuseport": true,
      "ip-multicast-loop": false,
      "ip-multicast-if": host,
      "ip-multicast-ttl": 9,
    };
    using far = await socket.bind(host, 0);
    const cases = [
      [socket.tcp, stream, (it) => it.connect(host, far.getsockname().port)],
      [
        socket.tcp,
        { ...stream, "tcp-defer-accept": 1, "tcp-fastopen": 5 },
        (it) => it.bind(host, 0).then(() => it.listen()),
      ],
      [socket.udp, datagram, (it) => it.setsockname(host, 0)],
    ];
    for (const [make, options, open] of cases) {
      for (const early of [true, false]) {
        using it = make();
        if (!early) await open(it);
        const sizes = {
          "recv-buffer-size": 20_000,
          "send-buffer-size": 30_000,
        };
        for (
          const [name, value] of Object.entries({ ...options, ...sizes })
        ) await it.setoption(name, value);
        if (early) await open(it);
        for (const [name, value] of Object.entries(options)) {
          assertEquals(
            it.getoption(name),
            value,
            name,
          );
        }
        // Only the kernel doubles them.
        assertEquals(Object.keys(sizes).map((name) => it.getoption(name)), [
          40_000,
          60_000,
        ]);
      }
    }
    using fast = socket.tcp();
    await fast.setoption("tcp-fastopen-connect", true);
    await fast.connect(host, far.getsockname().port);
    assertEquals(fast.getoption("tcp-fastopen-connect"), true);
  },
);

it(
  "reuseport lets sockets share a port, for TCP and for UDP",
  linux,
  async () => {
    for (
      const [make, bind] of [[
        socket.tcp,
        (it, port) => it.bind(host, port).then(() => it.listen()),
      ], [socket.udp, (it, port) => it.setsockname(host, port)]]
    ) {
      using a = make();
      using b = make();
      using plain = make();
      for (const it of [a, b]) {
        await it.setoption("reuseport", true);
        await bind(it, a.getsockname().port);
      }
      assertEquals(a.getsockname(), b.getsockname());
      await fails("in-use", bind(plain, a.getsockname().port));
    }
  },
);

it(
  "reuseaddr can be turned off, and then a port in use by a closing connection is refused",
  linux,
  async () => {
    using ends = await pair();
    for (const end of [ends.server, ends.peer]) end.close();
    using strict = socket.tcp();
    await strict.setoption("reuseaddr", false);
    await fails("in-use", strict.bind(host, ends.port));
    using _lenient = await socket.bind(host, ends.port);
  },
);

it("a zero linger on an open socket resets the connection", linux, async () => {
  using ends = await pair();
  await ends.peer.setoption("linger", { on: true, timeout: 0 });
  ends.peer.close();
  await fails("reset", ends.client.receive("*a"));
});

it("select() and the loop watch a pipe", linux, async () => {
  using libc = openLibc();
  const fds = new Int32Array(2);
  libc.pipe(fds);
  const [input, output] = [...fds].map((fd) => socket.selectable(fd));
  assertEquals((await socket.select([input], null, 0.005)).timedOut, true);
  assert((await socket.select([input], [output])).writable[0] === output);

  const own = loop.create();
  const got = [];
  own.receive(input, () => {
    const byte = new Uint8Array(1);
    if (libc.read(fds[0], byte, 1n) === 1) got.push(byte[0]);
    else own.receive(input);
  });
  own.delay(
    0.005,
    () => (libc.write(fds[1], Uint8Array.of(1, 2), 2n), libc.close(fds[1])),
  );
  await own.start();
  await pollerStopped();
  libc.close(fds[0]);
  assertEquals([got, input.closed], [[1, 2], true]);
});
