import { assert, assertEquals, assertRejects } from "@std/assert";
import * as socket from "../../socket/mod.ts";
import { noise, text } from "../support/bytes.ts";
import { makeAuthority } from "../support/certificates.ts";
import { arrived, eachDriver, fails, host, pair } from "../support/sockets.ts";

const authority = await makeAuthority();
const caCerts = [authority.cert];
const keys = await authority.issue();

async function exchange(client, peer) {
  await client.send("ping\n");
  assertEquals(await peer.receive(), "ping");
  await peer.send("pong\n");
  assertEquals(await client.receive(), "pong");
}

const upgrade = ({ client, peer }) =>
  Promise.all([
    client.starttls({ caCerts }),
    peer.starttls({ server: true, ...keys }),
  ]);

eachDriver("TLS agrees on a name and a protocol", async () => {
  const sni = { "other.test": await authority.issue(["other.test"]) };
  using ends = await pair(
    { tls: { ...keys, sni, alpnProtocols: ["b", "a"] } },
    { tls: { caCerts, hostname: "other.test", alpnProtocols: ["a", "b"] } },
  );
  await exchange(ends.client, ends.peer);
  const agreed = {
    alpnProtocol: "b",
    serverName: "other.test",
    resumed: false,
  };
  assertEquals([ends.client.tls, ends.peer.tls], [agreed, agreed]);
});

for (
  const [name, tls] of [["", { caCerts }], [" with a session", {
    caCerts,
    session: {},
  }]]
) {
  eachDriver(
    `a TLS connection${name} ends cleanly from either side`,
    async () => {
      const data = noise(2_000_000);
      for (const order of [["client", "peer"], ["peer", "client"]]) {
        using ends = await pair({ tls: keys }, { tls });
        const [first, second] = order.map((side) => ends[side]);
        const [received] = await Promise.all([
          second.receive("*a"),
          first.send(data).then(() => first.shutdown("send")),
        ]);
        assertEquals(received, data);
        // Bun's TLS can't go on sending after the peer's close_notify.
        if ("Bun" in globalThis) continue;
        await second.send("bye");
        second.close();
        assertEquals(text(await first.receive("*a")), "bye");
      }
    },
  );

  eachDriver(
    `a TLS connection${name} that ends without close_notify gives its data and then an error`,
    async () => {
      using ends = await pair({ tls: keys }, { tls });
      await exchange(ends.client, ends.peer);
      await ends.peer.send("whole\nrest");
      ends.peer.close({ linger: 0 });
      assertEquals(await ends.client.receive(), "whole");
      assertEquals(
        text(
          (await fails("reset", ends.client.receive("*a"), "close_notify"))
            .partial,
        ),
        "rest",
      );
    },
  );

  eachDriver(
    `connect()${name} refuses a certificate that is unknown, expired or for another name`,
    async () => {
      const stranger = await (await makeAuthority()).issue();
      for (
        const bad of [
          stranger,
          await authority.issue(undefined, -1),
          await authority.issue(["other.test"]),
        ]
      ) {
        await fails("tls", pair({ tls: bad }, { tls }), "start TLS");
      }
    },
  );
}

eachDriver("verify: false accepts any certificate", async () => {
  using ends = await pair({ tls: keys }, { tls: { verify: false } });
  await exchange(ends.client, ends.peer);
});

eachDriver(
  "a server with caCerts admits only clients that they have signed",
  async () => {
    const errors = [];
    using server = await socket.serve({
      host,
      port: 0,
      tls: { ...keys, caCerts },
      onError: (error) => errors.push(error.code),
    });
    const { port } = server.getsockname();
    const accepting = server.accept();
    for (
      const identity of [{}, await (await makeAuthority()).issue(["mallory"])]
    ) {
      await assertRejects(async () => {
        using client = await socket.connect({
          host,
          port,
          tls: { caCerts, ...identity },
        });
        await client.receive();
      }, socket.SocketError);
    }
    using client = await socket.connect({
      host,
      port,
      tls: { caCerts, ...await authority.issue(["worker"]) },
    });
    using peer = await accepting;
    await exchange(client, peer);
    assertEquals([peer.tls.clientCertificate.commonName, errors.length], [
      "worker",
      2,
    ]);
  },
);

eachDriver(
  "requireClientCert: false admits a client without a certificate",
  async () => {
    using ends = await pair({
      tls: { ...keys, caCerts, requireClientCert: false },
    }, { tls: { caCerts } });
    assertEquals(ends.peer.tls.clientCertificate, undefined);
  },
);

eachDriver(
  "starttls() upgrades both roles after plaintext, and holds later calls back",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    await exchange(client, peer);
    assertEquals(client.tls, undefined);
    const [, , line] = await Promise.all([
      upgrade(ends),
      client.send("secret\n"),
      peer.receive(),
    ]);
    assertEquals([line, client.getstats().sent, peer.getstats().received], [
      "secret",
      12,
      12,
    ]);
    assert(client.tls && peer.tls);
  },
);

eachDriver("starttls() works after a receive that timed out", async () => {
  using ends = await pair();
  for (const end of [ends.client, ends.peer]) {
    await fails("timeout", end.receive("*l", { timeout: 0 }));
  }
  await upgrade(ends);
  await exchange(ends.client, ends.peer);
});

eachDriver(
  "starttls() works after select() has read the start of the handshake",
  async () => {
    using ends = await pair();
    const starting = ends.client.starttls({ caCerts });
    await arrived(ends.peer);
    await Promise.all([
      starting,
      ends.peer.starttls({ server: true, ...keys }),
    ]);
    await exchange(ends.client, ends.peer);
  },
);

eachDriver(
  "plaintext from before an upgrade never appears as protected data",
  async () => {
    using ends = await pair();
    const { client, peer } = ends;
    await peer.send("220 go\r\n250 injected\r\n");
    await client.receive();
    await fails("tls", client.starttls({ caCerts }), "14 bytes of plaintext");
    assertEquals([await client.receive(), client.tls], [
      "250 injected",
      undefined,
    ]);
    await peer.send("250 still in the kernel\r\n");
    await fails("tls", client.starttls({ caCerts }));
    assert(client.closed);
  },
);

eachDriver("the handshake is inside the timeout of its call", async () => {
  using server = await socket.bind(host, 0);
  for (const tls of [true, { session: {} }]) {
    await fails(
      "timeout",
      socket.connect({
        host,
        port: server.getsockname().port,
        tls,
        timeout: 0.05,
      }),
    );
  }
});

eachDriver("a stalled handshake doesn't hold up accept()", async () => {
  using server = await socket.serve({ host, port: 0, tls: keys });
  const { port } = server.getsockname();
  using _silent = await socket.connect(host, port);
  const [client, peer] = await Promise.all([
    socket.connect({ host, port, tls: { caCerts } }),
    server.accept(),
  ]);
  assertEquals(peer.getpeername(), client.getsockname());
  for (const end of [client, peer]) end.close({ linger: 0 });
});

eachDriver(
  "a server drops a client whose handshake takes too long",
  async () => {
    const errors = [];
    const onError = (error) => errors.push(error.code);
    using server = await socket.serve({
      host,
      port: 0,
      tls: { ...keys, handshakeTimeout: 0.01 },
      hook() {},
      onError,
    });
    using silent = await socket.connect(host, server.getsockname().port);
    assertEquals([(await silent.receive("*a")).length, errors], [0, [
      "timeout",
    ]]);
  },
);

eachDriver(
  "serve() refuses a key that doesn't belong to its certificate",
  async () => {
    const { key } = await authority.issue();
    await fails(
      "tls",
      socket.serve({ host, port: 0, tls: { ...keys, key } }),
      "does not belong",
    );
    await assertRejects(
      () => socket.serve({ host, port: 0, tls: { ...keys, cert: "cert.pem" } }),
      TypeError,
      "PEM",
    );
  },
);

eachDriver("a session doesn't spare another name its check", async () => {
  const session = {};
  using ends = await pair({ tls: keys }, { tls: { caCerts, session } });
  await exchange(ends.client, ends.peer);
  await fails(
    "tls",
    pair({ tls: keys }, { tls: { caCerts, session, hostname: "other.test" } }),
  );
  await assertRejects(
    () => ends.client.starttls({ session: true }),
    TypeError,
    "session",
  );
});

eachDriver("TLS holds back a peer whose data nobody receives", async () => {
  using ends = await pair({ tls: keys }, { tls: { caCerts, session: {} } });
  const data = new Uint8Array(64 << 20);
  for (const end of [ends.client, ends.peer]) {
    end.settimeout(0.3);
    assert((await fails("timeout", end.send(data))).sent < data.length / 2);
  }
});

for (const tls of [{ caCerts }, { caCerts, session: {} }]) {
  eachDriver(
    `a TLS client${
      tls.session ? " with a session" : ""
    } that only sends and closes loses nothing`,
    async () => {
      using ends = await pair({ tls: keys }, { tls });
      const data = noise(8_000_000);
      const [received] = await Promise.all([
        ends.peer.receive("*a"),
        ends.client.send(data).then(() => ends.client.close()),
      ]);
      assertEquals(received.length, data.length);
    },
  );
}

eachDriver(
  "a slow reader of TLS sees a clean end, however much was waiting",
  async () => {
    for (let size = 30_000; size < 200_000; size += 17_000) {
      using ends = await pair({ tls: keys }, { tls: { caCerts } });
      await ends.client.send(new Uint8Array(size));
      await ends.client.shutdown("send");
      let received = 0;
      await socket.select(null, null, 0);
      for await (const chunk of ends.peer.readable) {
        received += chunk.length;
        await socket.select(null, null, 0);
      }
      assertEquals(received, size);
    }
  },
);

/** The handshakes of Deno's own client, and of node:tls. */
const STACKS = [{ caCerts }, { caCerts, session: {} }];

eachDriver("shutdown() follows the closing alert with a FIN", async () => {
  for (const tls of STACKS) {
    using inner = await pair();
    using outer = await pair();
    const relays = [[outer.peer, inner.client], [inner.client, outer.peer]]
      .map(async ([from, to]) => {
        for await (const chunk of from.readable) await to.send(chunk);
      });
    relays[1].catch(() => {});
    await Promise.all([
      outer.client.starttls(tls),
      inner.peer.starttls({ server: true, ...keys }),
    ]);
    await outer.client.send("all");
    await outer.client.shutdown("send");
    await relays[0];
    assertEquals(text(await inner.peer.receive("*a")), "all");
  }
});

eachDriver("PEM works as people keep it, in both roles", async () => {
  const PARAMETERS =
    "-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n";
  const forms = [
    (own, other) => own + other,
    (own, other) => other + own,
    (own) => PARAMETERS + own,
    (own) => `\uFEFF${own.replaceAll("\n", "\r\n")}`,
    (own) => `Bag Attributes\n    friendlyName: a\n${own.trim()}`,
    (own) => own.replace(/^/gm, "    "),
  ];
  for (const form of forms) {
    const cert = form(keys.cert, keys.key), key = form(keys.key, keys.cert);
    const caCerts = [form(authority.cert, keys.key)];
    const tls = { cert, key, caCerts };
    using mutual = await pair({ tls }, { tls });
    await exchange(mutual.client, mutual.peer);
    using named = await pair(
      { tls: { cert, key, sni: { localhost: { cert, key } } } },
      { tls: { caCerts, hostname: "localhost" } },
    );
    await exchange(named.client, named.peer);
  }
});

eachDriver("a key that can't be used is named as the cause", async () => {
  const { key } = await authority.issue();
  const error = await fails(
    "tls",
    pair({ tls: keys }, { tls: { ...keys, key, caCerts } }),
  );
  assert(
    /key.* (belong|mismatch)/i.test(error.message.replaceAll("_", " ")),
    error.message,
  );
  const locked = key.replaceAll("PRIVATE", "ENCRYPTED PRIVATE");
  await assertRejects(
    () => pair({ tls: { ...keys, key: locked } }),
    TypeError,
    "encrypted",
  );
});

eachDriver(
  "a server is told why it refused a client's certificate",
  async () => {
    const stranger = await (await makeAuthority()).issue();
    for (
      const identity of [stranger, await authority.issue(undefined, -1), {}]
    ) {
      for (const requireClientCert of identity.cert ? [true, false] : [true]) {
        let onError;
        const told = new Promise((resolve) => onError = resolve);
        const tls = { ...keys, caCerts, requireClientCert };
        using server = await socket.serve({
          host,
          port: 0,
          tls,
          hook() {},
          onError,
        });
        const { port } = server.getsockname();
        using _ = await socket.connect({
          host,
          port,
          tls: { caCerts, ...identity },
        }).catch(() => {});
        await fails("tls", told.then((error) => Promise.reject(error)));
        assert(/certificate/i.test((await told).message), (await told).message);
      }
    }
  },
);

eachDriver(
  "sni matches names as DNS does, an exact one before a wildcard",
  async () => {
    const issue = (name) => authority.issue([name]);
    const sni = {
      "Upper.moon.test": await issue("upper.moon.test"),
      "dot.moon.test.": await issue("dot.moon.test"),
      "bücher.moon.test": await issue("xn--bcher-kva.moon.test"),
      "own.wild.test": await issue("own.wild.test"),
      "*.wild.test": await issue("any.wild.test"),
    };
    for (const tls of STACKS) {
      for (
        const name of [
          "upper.moon",
          "dot.moon",
          "xn--bcher-kva.moon",
          "own.wild",
          "any.wild",
        ]
      ) {
        for (
          const hostname of [`${name}.test`, `${name.toUpperCase()}.TEST.`]
        ) {
          using ends = await pair({ tls: { ...keys, sni } }, {
            tls: { ...tls, hostname },
          });
          await exchange(ends.client, ends.peer);
        }
      }
      using other = await pair({ tls: { ...keys, sni } }, {
        tls: { ...tls, hostname: "localhost" },
      });
      await exchange(other.client, other.peer);
    }
  },
);
