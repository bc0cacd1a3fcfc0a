// Options and descriptors through libc, checked by what the kernel then does.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { once } from "node:events";
import { connect } from "node:net";
import { loop, socket } from "../../mod.ts";
import { pollerStopped } from "../../socket/driver/libc/poller.ts";
import { text } from "../support/bytes.ts";
import { MOD, runScript } from "../support/child.ts";
import { eachDriver, fails, host, pair, withFfi } from "../support/sockets.ts";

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

eachDriver(
  "an option on a connection that was reset leaves its successor alone",
  async () => {
    using server = await socket.bind(host, 0);
    const dial = async (localPort?) => {
      const device = connect({
        host,
        port: server.getsockname().port,
        localAddress: host,
        localPort,
      });
      await once(device, "connect");
      return device;
    };
    const first = await dial();
    using stale = await server.accept();
    await once(first.resetAndDestroy(), "close");
    const second = await dial(stale.getpeername().port);
    using fresh = await server.accept();
    await stale.setoption("tcp-keepcnt", 3).catch((error) =>
      assertEquals(error.code, "closed")
    );
    await stale.setoption("linger", { on: true, timeout: 0 }).catch((error) =>
      assertEquals(error.code, "closed")
    );
    assert(stale.getfd() !== fresh.getfd());
    stale.close();
    await once(second.end("still here\n"), "finish");
    assertEquals(await fresh.receive(), "still here");
    assert(
      fresh.getoption("tcp-keepcnt") !== 3 && !fresh.getoption("linger").on,
    );
    await once(second.destroy(), "close");
  },
  linux,
);

it("so does an option on a client that was reset", linux, async () => {
  const names = [host, "localhost"];
  for (const name of names) {
    using server = await socket.bind(host, 0);
    const { port } = server.getsockname();
    using stale = await socket.connect(name, port);
    using peer = await server.accept();
    await peer.setoption("linger", { on: true, timeout: 0 });
    peer.close();
    await fails("reset", stale.receive());
    const successor = connect({
      host,
      port,
      localAddress: host,
      localPort: stale.getsockname().port,
    });
    const [error] = await once(successor, "connect").catch((error) => [error]);
    // The kernel may have given the same port to a client of another server.
    if (error?.code === "EADDRINUSE" && names.push(name) < 100) continue;
    if (error) throw error;
    using libc = openLibc();
    // Only the successor's descriptor would take the byte.
    assertEquals(libc.write(stale.getfd(), Uint8Array.of(120), 1n), -1);
    await once(successor.destroy(), "close");
  }
});

eachDriver(
  "an option that is set just before a close misses the socket that takes over the descriptor",
  async () => {
    const udp = await socket.serve({ protocol: "udp", host, port: 0 });
    const fd = udp.getfd();
    using other = await socket.serve({ protocol: "udp", host, port: 0 });
    using libc = openLibc();
    const setting = udp.setoption("dontroute", true);
    udp.close();
    const copies = [libc.dup(other.getfd())];
    while (copies.at(-1) < fd) copies.push(libc.dup(other.getfd()));
    await setting;
    copies.forEach((copy) => libc.close(copy));
    assertEquals(other.getoption("dontroute"), false);
  },
  linux,
);

it(
  "unix connections between the same two names each get their own options",
  linux,
  async () => {
    const path = `\0moonsock-${crypto.randomUUID()}`;
    using server = await socket.serve({ path });
    const ends = await Promise.all([
      socket.connect({ path }),
      socket.connect({ path }),
    ]);
    ends.push(await server.accept(), await server.accept());
    for (const [i, end] of ends.entries()) {
      await end.setoption(
        "send-buffer-size",
        10_000 * (i + 1),
      );
    }
    assertEquals(ends.map((end) => end.getoption("send-buffer-size")), [
      20_000,
      40_000,
      60_000,
      80_000,
    ]);
    for (const end of ends) end.close();
  },
);

it(
  "a terminated worker leaves no descriptor of libc's open",
  linux,
  async () => {
    const worker = `import { socket } from "${MOD}";
    const host = "127.0.0.1", udp = socket.udp4(), master = socket.tcp(), client = socket.tcp();
    for (const it of [udp, master, client]) await it.setoption("reuseport", true);
    await udp.setsockname(host, 0);
    await master.bind(host, 0);
    await client.connect(host, (await master.listen()).getsockname().port);
    const unix = await socket.serve({ protocol: "udp", path: "\\0" + crypto.randomUUID() });
    udp.receive();
    await unix.receive({ timeout: 0.1 }).catch(() => {});
    postMessage([udp, master, client, unix].map((it) => it.getfd()));`;
    const output = await runScript(
      `
    const open = () => [...Deno.readDirSync("/proc/self/fd")].flatMap(({ name }) => {
      try { return [Deno.readLinkSync("/proc/self/fd/" + name)]; } catch { return []; }
    });
    const worker = new Worker(${
        JSON.stringify(`data:text/javascript,${encodeURIComponent(worker)}`)
      }, { type: "module" });
    const { data } = await new Promise((resolve) => worker.onmessage = resolve);
    const sockets = data.map((fd) => Deno.readLinkSync("/proc/self/fd/" + fd));
    worker.terminate();
    while (open().some((file) => sockets.includes(file))) await new Promise((resolve) => setTimeout(resolve, 20));
    console.log(new Set(sockets).size);`,
      ["-A"],
    );
    assertEquals(output, "4");
  },
);

it(
  "options that were set before setfd() are applied to the descriptor, or refused",
  linux,
  async () => {
    using libc = openLibc();
    using original = await socket.serve({
      protocol: "udp",
      host: "::",
      port: 0,
    });
    using udp = socket.udp6();
    await udp.setoption("reuseaddr", true);
    await udp.setoption("recv-buffer-size", 20_000);
    await udp.setfd(libc.dup(original.getfd()));
    assertEquals(
      ["reuseaddr", "recv-buffer-size"].map((name) => original.getoption(name)),
      [true, 40_000],
    );
    using late = socket.udp();
    await late.setoption("ipv6-v6only", true);
    await fails(
      "unsupported",
      late.setfd(libc.dup(original.getfd())),
      "ipv6-v6only",
    );
  },
);
