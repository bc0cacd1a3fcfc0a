import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import {
  existsSync,
  linkSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import * as socket from "../../socket/mod.ts";
import { isNodeBefore } from "../../internal/runtime.ts";
import { bytes, noise, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import {
  eachDriver as withEachDriver,
  fails,
  withFfi,
} from "../support/sockets.ts";
import { onLinux, onWindows } from "../support/system.ts";

const hasDatagrams = withFfi || !!globalThis.Deno?.listenDatagram;
/** Other systems lack abstract names, and keep unix datagrams small. */
const noDatagrams = { ignore: !hasDatagrams || !onLinux };

const eachDriver = (name, test, { ignore = false } = {}) =>
  withEachDriver(name, test, { ignore: ignore || onWindows });

function folder() {
  const path = mkdtempSync(`${tmpdir()}/moonsock-`);
  return {
    at: (name) => `${path}/${name}`,
    [Symbol.dispose]: () => rmSync(path, { recursive: true }),
  };
}

eachDriver(
  "a unix stream carries data, and its path can be served again",
  async () => {
    using dir = folder();
    const path = dir.at("s");
    using master = socket.unix.stream();
    await master.bind(path);
    const server = await master.listen();
    using client = await socket.unix.stream().connect(path);
    using peer = await server.accept();
    await client.send("hello\n");
    assertEquals(await peer.receive(), "hello");
    assertEquals(client.getpeername(), {
      address: path,
      port: 0,
      family: "unix",
    });
    assertEquals(server.getsockname(), client.getpeername());
    server.close();
    assertEquals(existsSync(path), false);
    await fails("not-found", socket.connect({ path }), path);
  },
);

eachDriver("an abstract name works, and reads back", async () => {
  const path = `\0moonsock-${crypto.randomUUID()}`;
  if (isNodeBefore(22)) {
    return void await fails("unsupported", socket.serve({ path }), "Node 22");
  }
  using server = await socket.serve({ path });
  using client = await socket.connect({ path });
  assertEquals([server.getsockname().address, client.getpeername().address], [
    path,
    path,
  ]);
}, { ignore: !onLinux });

eachDriver("TLS runs over a unix stream", async () => {
  using dir = folder();
  const { caCerts, ...keys } = await makeCertificates();
  using _server = await socket.serve({
    path: dir.at("s"),
    tls: keys,
    hook: (peer) => peer.send("hi").then(() => peer.close()),
  });
  using client = await socket.connect({
    path: dir.at("s"),
    tls: { caCerts, hostname: "localhost" },
  });
  assertEquals(text(await client.receive("*a")), "hi");
  client.close({ linger: 0 });
});

eachDriver(
  "removeSocketBeforeStart removes only a socket that nobody listens on",
  async () => {
    using dir = folder();
    const [live, stale, file] = ["live", "stale", "file"].map(dir.at);
    writeFileSync(file, "precious");
    await fails(
      "in-use",
      socket.serve({ path: file, removeSocketBeforeStart: true }),
      "no socket",
    );
    assertEquals(readFileSync(file, "utf8"), "precious");

    using server = await socket.serve({
      path: live,
      removeSocketBeforeStart: true,
    });
    await fails(
      "in-use",
      socket.serve({ path: live, removeSocketBeforeStart: true }),
      "live socket",
    );
    linkSync(live, stale);
    server.close();
    await fails("in-use", socket.serve({ path: stale }));
    using _again = await socket.serve({
      path: stale,
      removeSocketBeforeStart: true,
    });
    using _client = await socket.connect({ path: stale });
  },
);

eachDriver(
  "socketMode sets the file's permissions, and leaves the umask as it was",
  async () => {
    using dir = folder();
    const before = process.umask();
    for (const [socketMode, expected] of [["600", 0o600], [0o666, 0o666]]) {
      using _server = await socket.serve({
        path: dir.at(socketMode),
        socketMode,
      });
      assertEquals(statSync(dir.at(socketMode)).mode & 0o777, expected);
    }
    assertEquals(process.umask(), before);
    await assertRejects(
      () => socket.serve({ path: "\0a", socketMode: 0o600 }),
      TypeError,
      "abstract",
    );
    await assertRejects(
      () => socket.serve({ path: dir.at("x".repeat(108)) }),
      RangeError,
      "too long",
    );
  },
);

eachDriver(
  "unix datagrams go both ways, also while a receive is pending",
  async () => {
    using dir = folder();
    const [path, localPath] = [dir.at("server"), `\0${crypto.randomUUID()}`];
    using server = await socket.serve({
      protocol: "udp",
      path,
      socketMode: 0o600,
    });
    using client = await socket.connect({ protocol: "udp", path, localPath });
    await fails("timeout", client.receive({ timeout: 0.005 }));
    for (const data of [bytes(""), noise(100_000)]) {
      const reply = client.receive();
      await client.send(data);
      assertEquals(await server.receivefrom(), {
        data,
        address: localPath,
        port: 0,
      });
      await server.sendto("reply", localPath);
      assertEquals(text(await reply), "reply");
    }
    await fails("limit", client.send(new Uint8Array(10_000_000)), "too large");
    await fails(
      "in-use",
      socket.serve({ protocol: "udp", path, removeSocketBeforeStart: true }),
      "live socket",
    );
    server.close();
    await fails("refused", client.send("anyone?"));
    using _again = await socket.serve({
      protocol: "udp",
      path,
      removeSocketBeforeStart: true,
    });
  },
  noDatagrams,
);

eachDriver(
  "unix datagrams wait for room at the peer, and none is lost",
  async () => {
    using dir = folder();
    using server = await socket.serve({ protocol: "udp", path: dir.at("s") });
    using client = socket.unix.dgram();
    const sending = (async () => {
      for (let i = 0; i < 600; i++) await client.sendto(`${i}`, dir.at("s"));
    })();
    for (let i = 0; i < 600; i++) {
      assertEquals(
        text(await server.receive()),
        `${i}`,
      );
    }
    await sending;
  },
  noDatagrams,
);

eachDriver(
  "without the flags for them, unix datagrams say which would do",
  async () => {
    using udp = socket.unix.dgram();
    assert(
      await fails(
        "unsupported",
        udp.sendto("x", "\0nowhere"),
        "--unstable-net",
      ),
    );
  },
  { ignore: hasDatagrams },
);

eachDriver(
  "a server that is closed with an accept pending doesn't take its successor's file",
  async () => {
    using dir = folder();
    const path = dir.at("s");
    for (const removeSocketBeforeStart of [false, false, true, true]) {
      using server = await socket.serve({ path, removeSocketBeforeStart });
      await fails("timeout", server.accept({ timeout: 0 }));
      assert(existsSync(path));
    }
  },
);

eachDriver(
  "a connected unix datagram socket knows its peer by any path, and ignores others",
  async () => {
    using dir = folder();
    using server = await socket.serve({ protocol: "udp", path: dir.at("s") });
    using stranger = await socket.serve({
      protocol: "udp",
      path: dir.at("other"),
    });
    symlinkSync(dir.at("s"), dir.at("link"));
    using client = await socket.connect({
      protocol: "udp",
      path: dir.at("./link"),
      localPath: dir.at("c"),
    });
    await stranger.sendto("stranger", dir.at("c"));
    await server.sendto("peer", dir.at("c"));
    assertEquals(text(await client.receive({ timeout: 10 })), "peer");
  },
  noDatagrams,
);

eachDriver(
  "a unix datagram socket whose file has moved goes on, and leaves its successor alone",
  async () => {
    using dir = folder();
    const [path, moved] = ["s", "moved"].map(dir.at);
    using server = await socket.serve({ protocol: "udp", path });
    renameSync(path, moved);
    using successor = await socket.serve({ protocol: "udp", path });
    await fails("timeout", server.receive({ timeout: 0.005 }));
    await server.sendto("first", path);
    assertEquals(text(await successor.receive({ timeout: 20 })), "first");
    await successor.sendto("reply", moved);
    assertEquals(text(await server.receive({ timeout: 20 })), "reply");
  },
  noDatagrams,
);

it("on Windows a path is unsupported, and a named pipe carries a stream", {
  ignore: !onWindows,
}, async () => {
  using dir = folder();
  for (const protocol of ["tcp", "udp"]) {
    await fails(
      "unsupported",
      socket.serve({ path: dir.at("s"), protocol }),
      "named pipe",
    );
    await fails(
      "unsupported",
      socket.connect({ path: dir.at("s"), protocol }),
      "named pipe",
    );
  }
  await fails(
    "unsupported",
    socket.serve({
      path: dir.at("s"),
      socketMode: 0o600,
      removeSocketBeforeStart: true,
    }),
    "named pipe",
  );
  const path = `\\\\.\\pipe\\moonsock-${crypto.randomUUID()}`;
  await fails(
    "unsupported",
    socket.serve({ path, socketMode: 0o600 }),
    "socketMode",
  );
  using server = await socket.serve({ path, removeSocketBeforeStart: true });
  using client = await socket.connect({ path });
  using peer = await server.accept();
  await client.send("hello\n");
  assertEquals(await peer.receive(), "hello");
});

it(
  "on Windows a server may ask for reuseaddr, which stays off and lets nobody take its port",
  {
    ignore: !onWindows,
  },
  async () => {
    using server = await socket.bind("127.0.0.1", 0);
    assertEquals(server.getoption("reuseaddr"), false);
    await server.setoption("reuseaddr", true);
    assertEquals(server.getoption("reuseaddr"), false);
    using master = socket.tcp();
    await master.setoption("reuseaddr", true);
    await fails("in-use", master.bind("127.0.0.1", server.getsockname().port));
    await master.bind("127.0.0.1", 0);
    assertEquals((await master.listen()).getoption("reuseaddr"), false);
  },
);
