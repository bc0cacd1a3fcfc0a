import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { encodeBase64 } from "@std/encoding";
import { it } from "@std/testing/bdd";
import { BeepError, sasl } from "../../beep/mod.ts";
import { bind } from "../../socket/mod.ts";
import { bytes, join, noise } from "../support/bytes.ts";
import { makeAuthority } from "../support/certificates.ts";
import {
  acceptStart,
  assertCode,
  byHand,
  connected,
  echo,
  host,
  open,
  rawClient,
  rawServer,
  serve,
} from "./loopback.ts";
import { closeXml, ECHO, startXml, XML } from "./wire.ts";

const TLS = "http://iana.org/beep/TLS";
const SASL = "http://iana.org/beep/SASL/";

const authority = await makeAuthority();
const keys = await authority.issue();
const trust = { caCerts: [authority.cert] };

const whoami = ({ identity }) => JSON.stringify(identity ?? null);
const asked = async (channel) => JSON.parse((await channel.request("")).text());
const users = {
  plain: (user, password) => user === "user" && password === "secret",
  cramMd5: (user) => user === "user" ? "secret" : undefined,
};
const tuningStart = (chno, uri, content) =>
  `${XML}<start number='${chno}'><profile uri='${uri}'><![CDATA[${content}]]></profile></start>`;

it("TLS resets the session, and the new greeting no longer offers it", async () => {
  await using ends = await connected(
    ({ body, session }) => ({
      headers: { name: session.tls.serverName },
      body,
    }),
    { tls: { ...keys, required: true } },
    { tls: { ...trust, hostname: "localhost" } },
  );
  assertEquals([ends.session.greeting.profiles, ends.channel.number], [
    [ECHO],
    1,
  ]);
  const { headers, body } = await ends.channel.request(noise(1_000_000));
  assertEquals([headers.name, body], ["localhost", noise(1_000_000)]);
  await ends.session.close();
});

it("a listener that requires TLS offers and starts nothing else without it", async () => {
  let sessions = 0;
  await using server = await serve(echo, {
    tls: { ...keys, required: true },
    sasl: { anonymous: true },
    onSession: () => void sessions++,
  });
  await using session = await open(server);
  assertEquals(session.greeting.profiles, [TLS]);
  await assertCode(() => session.start(ECHO), 554, "TLS is required");
  await assertCode(() => session.start(`${SASL}ANONYMOUS`), 554);
  assertEquals(sessions, 0);
});

it("open() never goes on without the TLS that it was asked for", async () => {
  await using plain = await serve(echo);
  await assertRejects(
    () => open(plain, { tls: trust }),
    BeepError,
    "TLS isn't offered",
  );
  await using secure = await serve(echo, { tls: keys });
  await assertCode(() => open(secure, { tls: true }), "tls");
  await assertCode(
    () => open(secure, { tls: { ...trust, hostname: "example.com" } }),
    "tls",
  );
  await using session = await open(secure, { tls: trust });
  assert(session.tls);

  await using refusing = await rawServer([TLS], async (peer) => {
    const start = await acceptStart(
      peer,
      TLS,
      "<![CDATA[<error code='501'>no</error>]]>",
    );
    assertEquals(start.text, tuningStart(1, TLS, "<ready />"));
    assertEquals(await peer.socket.receive("*a"), bytes(""));
  });
  await assertCode(() => open(refusing, { tls: trust }), 501);
});

it("a listener sends pending replies before <proceed />, asked by message or by start", async () => {
  for (const byMessage of [false, true]) {
    const slow = ({ body }) =>
      new Promise((resolve) => setTimeout(resolve, 20, body));
    await using server = await serve(slow, { tls: keys });
    using peer = await rawClient(server);
    await peer.send("MSG", 0, 1, startXml(1));
    await peer.next();
    await peer.send("MSG", 1, 1, "\r\npending");
    if (byMessage) {
      await peer.send("MSG", 0, 2, startXml(3, TLS));
      const replies = [await peer.next()];
      await peer.send("MSG", 3, 1, `${XML}<ready version='1' />`);
      replies.push(await peer.next());
      assertEquals(replies.map(({ chno }) => chno).sort(), [0, 1]);
      assertEquals((await peer.next()).text, `${XML}<proceed />`);
    } else {
      await peer.send("MSG", 0, 2, tuningStart(3, TLS, "<ready />"));
      assertEquals((await peer.next()).text, "\r\npending");
      assertEquals(
        (await peer.next()).text,
        `${XML}<profile uri='${TLS}'><![CDATA[<proceed />]]></profile>`,
      );
    }
    await peer.socket.starttls(trust);
    assertMatch((await byHand(peer.socket).next()).line, /^RPY 0 0 \. 0 /);
  }
});

it("what is sent behind <ready /> has no effect on the secured session", async () => {
  await using server = await serve(whoami, {
    tls: keys,
    sasl: { plain: users.plain, anonymous: true },
  });
  using peer = await rawClient(server);
  const { frame } = peer;
  await peer.socket.send(join([
    frame("MSG", 0, 1, tuningStart(1, TLS, "<ready />")),
    frame("MSG", 0, 2, tuningStart(3, `${SASL}ANONYMOUS`, "<blob />")),
  ]));
  assertMatch((await peer.next()).text, /<proceed/);
  await peer.socket.starttls(trust);
  const secured = byHand(peer.socket);
  await secured.send("RPY", 0, 0, `${XML}<greeting />`);
  await secured.next();
  await secured.send("MSG", 0, 1, startXml(1));
  assertMatch((await secured.next()).text, /code='530'/);
});

it("nothing follows <ready />, whatever comes with the listener's greeting", async () => {
  using listener = await bind(host, 0);
  const opening = open(listener.getsockname(), { tls: trust });
  using peer = byHand(await listener.accept());
  const { frame } = peer;
  await peer.socket.send(join([
    frame("RPY", 0, 0, `${XML}<greeting><profile uri='${TLS}' /></greeting>`),
    frame("MSG", 0, 1, `${XML}<nonsense />`.padEnd(3000)),
    frame("MSG", 0, 2, startXml(2)),
  ]));
  while (!(await peer.next()).text.includes("<ready"));
  await peer.socket.send(join([
    frame("MSG", 0, 3, closeXml(6).padEnd(20_000)),
    frame(
      "RPY",
      0,
      1,
      `${XML}<profile uri='${TLS}'><![CDATA[<proceed />]]></profile>`,
    ),
  ]));
  await peer.socket.starttls({ ...keys, server: true });
  await byHand(peer.socket).send("RPY", 0, 0, `${XML}<greeting />`);
  const session = await opening;
  assert(session.tls);
  session.abort();
});

it("TLS opens although the listener starts channels as soon as it is greeted", async () => {
  for (const count of [1, 300]) {
    const [called, errors] = [Promise.withResolvers(), []];
    await using server = await serve(echo, {
      tls: keys,
      onError: (error) => errors.push(error),
      async onSession(session) {
        await Promise.all(
          Array.from({ length: count }, () => session.start(ECHO)),
        );
        called.resolve(session.tls);
      },
    });
    await using _ = await open(server, {
      tls: trust,
      profiles: { [ECHO]: echo },
    });
    assert(await called.promise);
    assertEquals(errors, []);
  }
});

it("after <ready />, a listener sends only the replies that it owes", async () => {
  for (const byMessage of [false, true]) {
    const slowly = () => new Promise((resolve) => setTimeout(resolve, 50));
    await using server = await serve({
      onStart: ({ content }) => content && slowly(),
      async onMessage({ channel, session }) {
        await slowly();
        session.start(ECHO).catch(() => {});
        channel.request("").catch(() => {});
        await slowly();
      },
    }, { tls: keys });
    using peer = await rawClient(server);
    await peer.send("MSG", 0, 1, startXml(1));
    await peer.next();
    if (byMessage) {
      await peer.send("MSG", 0, 2, startXml(3, TLS));
      await peer.next();
    }
    await peer.socket.send(join([
      peer.frame("MSG", 1, 1, "\r\n"),
      peer.frame("MSG", 0, 3, tuningStart(5, ECHO, "slow")),
      byMessage
        ? peer.frame("MSG", 3, 1, `${XML}<ready />`)
        : peer.frame("MSG", 0, 4, tuningStart(3, TLS, "<ready />")),
    ]));
    const frames = [await peer.next(), await peer.next(), await peer.next()];
    assertEquals(frames.map(({ keyword }) => keyword), ["RPY", "RPY", "RPY"]);
    assertMatch(frames[2].text, /<proceed/);
    await peer.socket.starttls(trust);
  }
});

it("the server name of the TLS start outlives the handshake", async () => {
  await using server = await serve({
    onStart: ({ session }) => session.servername,
  }, { tls: keys });
  const named = (xml, name) =>
    name ? xml.replace("'><", `' serverName='${name}'><`) : xml;
  for (
    const [before, after] of [["a.test"], ["a.test", "b.test"], [
      undefined,
      "b.test",
    ]]
  ) {
    using peer = await rawClient(server);
    await peer.send(
      "MSG",
      0,
      1,
      named(tuningStart(1, TLS, "<ready />"), before),
    );
    await peer.next();
    await peer.socket.starttls(trust);
    const secured = byHand(peer.socket);
    await secured.send("RPY", 0, 0, `${XML}<greeting />`);
    await secured.next();
    await secured.send("MSG", 0, 1, named(startXml(1), after));
    assertEquals(
      (await secured.next()).text,
      `${XML}<profile uri='${ECHO}'>${before ?? after}</profile>`,
    );
  }
});

it("SASL and onSession see the server name of the start that authenticates", async () => {
  const seen = [];
  await using server = await serve(echo, {
    sasl: { external: ({ servername }) => (seen.push(servername), "user") },
    onSession: ({ servername }) => void seen.push(servername),
  });
  await using _ = await open(server, {
    servername: "a.test",
    sasl: sasl.external(),
  });
  assertEquals(seen, ["a.test", "a.test"]);
});

it("each mechanism gives its identity to the handlers", async () => {
  const client = await authority.issue(["device-7"]);
  const options = {
    tls: { ...keys, ...trust, requireClientCert: false },
    sasl: {
      ...users,
      anonymous: true,
      external: ({ tls }) => tls.clientCertificate?.commonName,
    },
  };
  const cases = [
    [sasl.anonymous("guest"), { mechanism: "ANONYMOUS", trace: "guest" }],
    [sasl.anonymous("x".repeat(5000)), {
      mechanism: "ANONYMOUS",
      trace: "x".repeat(5000),
    }],
    [sasl.plain("user", "secret"), { mechanism: "PLAIN", user: "user" }],
    [[sasl.login("a", "b"), sasl.cramMd5("user", "secret")], {
      mechanism: "CRAM-MD5",
      user: "user",
    }],
    [sasl.external(), { mechanism: "EXTERNAL", user: "device-7" }, client],
  ];
  for (const [mechanism, identity, certificate] of cases) {
    await using ends = await connected(whoami, options, {
      tls: { ...trust, ...certificate },
      sasl: mechanism,
    });
    assertEquals(await asked(ends.channel), identity);
    await assertCode(
      () => ends.session.start(`${SASL}ANONYMOUS`),
      550,
      "already",
    );
    await ends.session.close();
  }
  await using server = await serve(whoami, options);
  for (
    const wrong of [
      sasl.plain("user", "hush"),
      sasl.cramMd5("user", "hush"),
      sasl.external(),
    ]
  ) {
    const error = await assertCode(
      () => open(server, { tls: trust, sasl: wrong }),
      535,
    );
    assert(!error.message.includes("hush"));
  }
  await assertRejects(
    () => open(server, { tls: trust, sasl: sasl.login("a", "b") }),
    BeepError,
    "CRAM-MD5",
  );
});

it("authentication is required unless the listener says otherwise", async () => {
  await using server = await serve(whoami, { sasl: users });
  await using session = await open(server);
  await assertCode(() => session.start(ECHO), 530);
  await using ends = await connected(whoami, {
    sasl: { ...users, required: false },
  });
  assertEquals(await asked(ends.channel), null);
});

it("PLAIN without TLS needs allowCleartext at both ends", async () => {
  const plain = sasl.plain("user", "secret");
  await using strict = await serve(whoami, { sasl: users });
  await using session = await open(strict);
  assertEquals(session.greeting.profiles, [ECHO, `${SASL}CRAM-MD5`]);
  await assertCode(() => session.start(`${SASL}PLAIN`), 538);

  const allowCleartext = true;
  await using ends = await connected(whoami, { sasl: users, allowCleartext }, {
    sasl: plain,
    allowCleartext,
  });
  assertEquals((await asked(ends.channel)).user, "user");
  await assertCode(
    () => open(ends.server, { sasl: plain }),
    538,
    "allowCleartext",
  );
});

it("a session has few attempts, and one guess for each", async () => {
  await using server = await serve(whoami, {
    sasl: { ...users, maxAttempts: 1 },
    allowCleartext: true,
  });
  await using session = await open(server);
  const channel = await session.start(`${SASL}PLAIN`);
  const guess = (password) =>
    channel.request(`<blob>${encodeBase64(`\0user\0${password}`)}</blob>`);
  await assertCode(() => guess("wrong"), 535);
  await assertCode(() => guess("secret"), 535);
  await assertCode(
    () => session.start(`${SASL}PLAIN`),
    554,
    "too many attempts",
  );
});

it("a listener takes SASL as beepcore-java sends it, and then refuses TLS", async () => {
  await using server = await serve(whoami, {
    tls: keys,
    sasl: { anonymous: true },
  });
  using peer = await rawClient(server);
  await peer.send("MSG", 0, 1, startXml(1, `${SASL}ANONYMOUS`));
  await peer.next();
  await peer.send("MSG", 1, 1, "\r\n<blob >YW5vbnltb3Vz\n</blob>");
  assertEquals((await peer.next()).text, `${XML}<blob status='complete' />`);
  await peer.send("MSG", 0, 2, tuningStart(3, TLS, "<ready />"));
  assertMatch((await peer.next()).text, /code='554'/);
});

it("open() reports a SASL failure that comes inside the reply to the start", async () => {
  const uri = `${SASL}ANONYMOUS`;
  await using server = await rawServer([uri], async (peer) => {
    const start = await acceptStart(
      peer,
      uri,
      "<![CDATA[<error code='534'>weak</error>]]>",
    );
    assertEquals(start.text, tuningStart(1, uri, "<blob>aGk=</blob>"));
  });
  await assertCode(
    () => open(server, { sasl: sasl.anonymous("hi") }),
    534,
    "weak",
  );
});
