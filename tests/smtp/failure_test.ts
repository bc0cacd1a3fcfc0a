import {
  assert,
  assertEquals,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { it } from "@std/testing/bdd";
import { deferred } from "../../internal/deferred.ts";
import { source } from "../../ltn12/mod.ts";
import { mail, open, ProtocolError, send } from "../../protocols/smtp/mod.ts";
import { SocketError } from "../../socket/mod.ts";
import { makeCertificates } from "../support/certificates.ts";
import { deadPort, fails } from "../support/sockets.ts";
import {
  envelope,
  hangUp,
  smtpServer,
  untilClosed,
  watched,
} from "./server.ts";

const keys = await makeCertificates();

/** A rule that replies, and hangs up at once. */
const lastly = (reply) => async (_, client) => {
  await client.send(reply);
  return hangUp(_, client);
};
const endless = () => {
  const line = `${"x".repeat(62)}\r\n`.repeat(1000);
  return source.simplify(() => line);
};

it("a source that fails in mid-message delivers nothing", async () => {
  await using server = await smtpServer();
  const error = new Error("disk");
  const failing = () => watched(["Subject: a\r\n\r\n", "b\r\n", error]).source;
  const options = { ...server.at, ...envelope };
  assertEquals(
    await assertRejects(() => send({ ...options, source: failing() })),
    error,
  );
  assertEquals(
    await assertRejects(() =>
      mail({ ...options, attachments: [{ body: failing() }] })
    ),
    error,
  );
  const onProgress = () => {
    throw error;
  };
  assertEquals(
    await assertRejects(() =>
      send({ ...options, source: "a\r\n", onProgress })
    ),
    error,
  );
  await assertRejects(() =>
    mail({ ...options, attachments: [{ body: source.file("no such file") }] })
  );
  await server.left();
  assertEquals([server.clients.length, server.messages], [4, []]);
});

it("a source that a failed attempt has released is refused, not sent empty", async () => {
  await using server = await smtpServer();
  const dead = { server: "127.0.0.1", port: await deadPort() };
  for (const [call, key] of [[send, "source"], [mail, "text"]]) {
    const body = watched(["hi"]);
    const options = { ...envelope, [key]: body.source };
    await fails("refused", call({ ...dead, ...options }));
    assert(body.cancelled);
    await assertRejects(
      () => call({ ...server.at, ...options }),
      TypeError,
      "only once",
    );
  }
  assertEquals(server.clients, []);
});

it("a source that waits its turn can't be emptied by a second use", async () => {
  await using server = await smtpServer();
  await using mailer = await open(server.at);
  const options = { ...envelope, source: watched(["hi"]).source };
  const first = mailer.send(options);
  await assertRejects(() => mailer.send(options), TypeError, "only once");
  await first;
  assertEquals(server.messages, ["hi\r\n.\r\n"]);
});

it("an abort or a timeout ends a stalled source, and delivers nothing", async () => {
  await using server = await smtpServer();
  const options = { ...server.at, ...envelope };
  const [one, other] = [
    watched(["a\r\n"], { stalls: true }),
    watched(["a\r\n"], { stalls: true }),
  ];
  const stop = new AbortController();
  one.stalled.then(() => stop.abort());
  await fails(
    "aborted",
    send({ ...options, source: one.source, signal: stop.signal }),
  );
  await fails(
    "timeout",
    mail({ ...options, text: other.source, timeout: 0.1 }),
  );
  assert(one.cancelled && other.cancelled);
  await server.left();
  assertEquals(server.messages, []);
});

it("accepted mail is reported as accepted, whatever becomes of QUIT", async () => {
  const stop = new AbortController();
  for (
    const [QUIT, options] of [
      [hangUp, {}],
      ["500 what", {}],
      ["no reply", {}],
      [null, {}],
      [() => (stop.abort(), null), { signal: stop.signal }],
    ]
  ) {
    await using server = await smtpServer({ script: { QUIT } });
    assertEquals(
      (await send({ ...server.at, ...envelope, source: "hi", ...options }))
        .accepted,
      ["b@h.test"],
    );
    await server.left();
  }
});

it("a refusal is reported as such, whatever becomes of QUIT", async () => {
  const stop = new AbortController();
  await using server = await smtpServer({
    script: { ".": "554 spam", QUIT: () => (stop.abort(), null) },
  });
  await assertRejects(
    () =>
      send({ ...server.at, ...envelope, source: "hi", signal: stop.signal }),
    ProtocolError,
    "554 spam",
  );
});

it("a failure after the last dot says that the mail may yet arrive", async () => {
  const stop = new AbortController();
  for (
    const [code, rule, signal] of [["closed", hangUp], [
      "aborted",
      () => (stop.abort(), null),
      stop.signal,
    ]]
  ) {
    await using server = await smtpServer({ script: { ".": rule } });
    await fails(
      code,
      send({ ...server.at, ...envelope, source: "hi", signal }),
      "may yet deliver",
    );
  }
  await using garbled = await smtpServer({ script: { ".": "fine" } });
  await assertRejects(
    () => send({ ...garbled.at, ...envelope, source: "hi" }),
    ProtocolError,
    "may yet deliver",
  );
});

it("a server that stops reading meets either time limit", async () => {
  await Promise.all(
    [{ idleTimeout: 0.3 }, { timeout: 0.3 }].map(async (limit) => {
      const over = deferred();
      const DATA = (_, client) =>
        client.send("354 go on\r\n").then(() => over.promise);
      await using server = await smtpServer({ script: { DATA } });
      await fails(
        "timeout",
        send({ ...server.at, ...envelope, source: endless(), ...limit }),
      ).finally(over.resolve);
    }),
  );
});

it("silence at any step is a timeout that closes the socket", async () => {
  await Promise.all(
    ["greeting", "EHLO", "MAIL", "RCPT", "DATA", "."].map(async (step) => {
      await using server = await smtpServer({ script: { [step]: null } });
      await fails(
        "timeout",
        send({ ...server.at, ...envelope, source: "hi", idleTimeout: 0.2 }),
      );
      await server.left();
    }),
  );
});

it("a server that hangs up in mid-message rejects that call with the cause", async () => {
  const after = (reply) => async (_, client) => {
    await client.send("354 go on\r\n");
    await client.receive(100_000);
    await client.send(reply);
    return hangUp(_, client);
  };
  await using silent = await smtpServer({ script: { DATA: after("") } });
  const error = await assertRejects(
    () => send({ ...silent.at, ...envelope, source: endless() }),
    SocketError,
  );
  assert(
    ["reset", "closed"].includes(error.code) && error.cause,
    error.message,
  );
  await using frank = await smtpServer({
    script: { DATA: after("552 too big\r\n") },
  });
  await assertRejects(
    () => send({ ...frank.at, ...envelope, source: endless() }),
    ProtocolError,
    "552 too big",
  );
});

it("a reply of the wrong kind is never taken for success", async () => {
  for (
    const script of [
      { greeting: "554 go away" },
      { greeting: "SSH-2.0" },
      { EHLO: "451 later" },
      { MAIL: "354 x" },
      { RCPT: "354 x" },
      { RCPT: "421 bye" },
      { DATA: "250 x" },
      { ".": "354 x" },
    ]
  ) {
    await using server = await smtpServer({ script });
    await assertRejects(
      () => send({ ...server.at, ...envelope, source: "hi", partial: true }),
      ProtocolError,
      Object.values(script)[0],
    );
    await server.left();
    // Only a plain refusal leaves the dialog in step for a goodbye.
    const refused = /^(?:554|451)/.test(Object.values(script)[0]);
    assertEquals(server.commands.includes("QUIT"), refused);
  }
});

it("a login that the mechanism gives up is cancelled before QUIT", async () => {
  await using server = await smtpServer({
    extensions: ["AUTH PLAIN"],
    script: { AUTH: "334 ", "*": "501 cancelled" },
  });
  await assertRejects(
    () => open({ ...server.at, security: "none", user: "u", password: "pw" }),
    ProtocolError,
    "one challenge too many",
  );
  assertEquals(server.verbs(), ["EHLO", "AUTH", "*", "QUIT"]);
});

it("replyLimit bounds a reply", async () => {
  await using server = await smtpServer({ extensions: ["X".repeat(200)] });
  await fails("limit", open({ ...server.at, replyLimit: 100 }));
});

it("a mailer that has lost its connection says why", async () => {
  await using server = await smtpServer();
  await using mailer = await open(server.at);
  await server.clients[0].send("421 idle for too long\r\n");
  const cause = await assertRejects(
    () => mailer.mail({ ...envelope }),
    ProtocolError,
    "idle for too long",
  );
  assert(mailer.closed);
  const body = watched(["hi"]);
  const error = await fails(
    "closed",
    mailer.send({ ...envelope, source: body.source }),
  );
  assertEquals(error.cause, cause);
  assertStringIncludes(error.message, `${server.at.port}`);
  assert(body.cancelled);
});

it("a mail that is aborted while it waits leaves the others alone", async () => {
  await using server = await smtpServer();
  await using mailer = await open(server.at);
  const [stop, body] = [new AbortController(), watched(["2"])];
  const first = mailer.send({ ...envelope, source: "1" });
  const second = mailer.send({
    ...envelope,
    source: body.source,
    signal: stop.signal,
  });
  const third = mailer.send({ ...envelope, source: "3" });
  stop.abort();
  await Promise.all([first, fails("aborted", second), third]);
  assertEquals(server.messages, ["1\r\n.\r\n", "3\r\n.\r\n"]);
  assert(body.cancelled);
});

it("a refused greeting or login is followed by QUIT, whose answer changes nothing", async () => {
  const login = { security: "none", user: "u", password: "secret" };
  for (const [step, code] of [["greeting", 554], ["AUTH", 535]]) {
    const stop = new AbortController();
    await using server = await smtpServer({
      extensions: ["AUTH PLAIN"],
      script: { [step]: `${code} no`, QUIT: () => (stop.abort(), null) },
    });
    const error = await assertRejects(
      () => open({ ...server.at, ...login, signal: stop.signal }),
      ProtocolError,
    );
    assertEquals([error.code, server.verbs().at(-1)], [code, "QUIT"]);
  }
});

it("a refusal outranks the hang-up that follows it, at every step", async () => {
  const login = { security: "none", user: "u", password: "secret" };
  for (const offers of [[], ["PIPELINING"]]) {
    for (
      const step of ["greeting", "EHLO", "AUTH", "MAIL", "RCPT", "DATA", "."]
    ) {
      for (const reply of ["504 blocked\r\n", "550 blocked"]) {
        await using server = await smtpServer({
          extensions: [...offers, "AUTH PLAIN LOGIN"],
          script: { [step]: lastly(reply) },
        });
        for (const partial of [false, true]) {
          const error = await assertRejects(
            () =>
              mail({
                ...server.at,
                ...envelope,
                ...step === "AUTH" && login,
                rcpt: ["b@h.test", "c@h.test"],
                partial,
              }),
            ProtocolError,
          );
          assertEquals([error.code, error.reply], [
            parseInt(reply),
            reply.trim(),
          ]);
        }
      }
    }
  }
});

it("under partial, only a refusal just before a hang-up is given as its reason", async () => {
  const RCPT = (line) => line.includes("bad") ? "550 no" : undefined;
  await using server = await smtpServer({ script: { RCPT, DATA: hangUp } });
  const to = (...rcpt) =>
    mail({ ...server.at, ...envelope, rcpt, partial: true });
  await assertRejects(() => to("b", "bad"), ProtocolError, "550 no");
  await assertRejects(() => to("bad", "b"), SocketError);
});

it("a doubled reply answers no later command", async () => {
  const twice = (reply) => `${reply}\r\n${reply}`;
  await using server = await smtpServer({
    script: {
      greeting: twice("220 hello"),
      EHLO: twice("250 hello"),
      MAIL: twice("250 ok"),
      RCPT: (line) => twice(line.includes("bad") ? "550 no" : "250 ok"),
      DATA: "354 go on\r\n250 early",
      ".": () => twice(server.messages.length > 1 ? "554 spam" : "250 queued"),
    },
  });
  await using mailer = await open(server.at);
  const rcpt = ["a", "bad", "b"];
  const sending = () => mailer.mail({ ...envelope, rcpt, partial: true });
  const { accepted, reply } = await sending();
  assertEquals([accepted, reply], [["a", "b"], "250 queued"]);
  await assertRejects(sending, ProtocolError, "554 spam");
  assert(!mailer.closed);
});

it("a surplus reply among pipelined ones delivers nothing", async () => {
  for (const replies of ["250 a\r\n550 b", "550 a\r\n250 b"]) {
    const MAIL = `250 ok\r\n250 ok\r\n${replies}`;
    await using server = await smtpServer({
      extensions: ["PIPELINING"],
      script: { MAIL, RCPT: null },
    });
    await assertRejects(
      () =>
        mail({ ...server.at, ...envelope, rcpt: ["a", "b"], partial: true }),
      ProtocolError,
      "no command asked for that",
    );
    assertEquals(server.messages, []);
  }
});

it("a refusal in mid-message ends it, although the server goes on reading", async () => {
  await using server = await smtpServer({
    script: { DATA: "354 go on\r\n552 too big" },
  });
  await assertRejects(
    () => send({ ...server.at, ...envelope, source: endless() }),
    ProtocolError,
    "552 too big",
  );
});

it("closed tells when the server has dropped an idle mailer", async () => {
  for (const secure of [false, true]) {
    for (
      const [drop, why] of [
        [hangUp, "closed"],
        [(_, client) => client.send("421 idle\r\n"), "421 idle"],
        [lastly("451 timeout\r\n"), "451 timeout"],
        [lastly("250 stray\r\n"), "closed"],
        [(_, client) => client.send("nonsense\r\n"), "closed"],
      ]
    ) {
      for (const used of [false, true]) {
        await using server = await smtpServer(secure ? { keys } : {});
        await using mailer = await open(server.at);
        if (used) await mailer.mail(envelope);
        assert(!mailer.closed);
        await drop("", server.clients[0]);
        await untilClosed(mailer);
        await assertRejects(() => mailer.mail(envelope), Error, why);
      }
    }
  }
});
