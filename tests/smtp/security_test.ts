import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import { readSettings } from "../../protocols/smtp/_settings.ts";
import { open, ProtocolError, sasl, send } from "../../protocols/smtp/mod.ts";
import { makeCertificates } from "../support/certificates.ts";
import { fails } from "../support/sockets.ts";
import { envelope, smtpServer } from "./server.ts";

const keys = await makeCertificates();
const letter = { ...envelope, source: "hi" };
const login = { user: "tim", password: "tanstaaftanstaaf" };

/** Answers AUTH with each challenge in turn, and puts the decoded responses in `heard`. */
const challenging =
  (heard, challenges, last = "235 welcome") => async (line, client) => {
    const [, name, initial] = line.split(" ");
    heard.push(name, ...initial ? [initial === "=" ? "" : atob(initial)] : []);
    for (const challenge of challenges) {
      await client.send(`334 ${challenge}\r\n`);
      heard.push(atob(await client.receive()));
    }
    return last;
  };

it("send() upgrades where STARTTLS is offered, and greets again before it logs in", async () => {
  await using server = await smtpServer({ keys, extensions: ["AUTH PLAIN"] });
  await send({ ...server.at, ...letter, ...login });
  assertEquals(server.inClear, ["EHLO [127.0.0.1]", "STARTTLS"]);
  assertEquals(server.verbs().slice(2), [
    "EHLO",
    "AUTH",
    "MAIL",
    "RCPT",
    "DATA",
    "QUIT",
  ]);
});

it("STARTTLS discards the plaintext and the extensions from before it", async () => {
  const script = {
    EHLO: (_, client) =>
      client.tls
        ? "250-h.test\r\n250 DSN"
        : "250-h.test\r\n250-SIZE 1\r\n250 STARTTLS",
    STARTTLS: "220 go on\r\n250-h.test\r\n250 INJECTED",
  };
  await using server = await smtpServer({ keys, script });
  await using mailer = await open(server.at);
  assert(mailer.tls);
  assertEquals([...mailer.extensions.keys()], ["DSN"]);
  assertEquals((await mailer.send(letter)).reply, "250 queued");
});

it("a failed upgrade never falls back to plain text", async () => {
  await using untrusted = await smtpServer({ keys });
  const error = await fails(
    "tls",
    send({ ...untrusted.at, tls: undefined, ...letter }),
  );
  assert(!error.message.includes("security"));
  await using refusing = await smtpServer({
    keys,
    script: { STARTTLS: "454 not now" },
  });
  await assertRejects(
    () => send({ ...refusing.at, ...letter }),
    ProtocolError,
    "454",
  );
  await using plain = await smtpServer();
  await assertRejects(
    () => send({ ...plain.at, ...letter, security: "starttls" }),
    ProtocolError,
    "STARTTLS",
  );
  for (const server of [untrusted, refusing, plain]) {
    assert(!server.verbs().includes("MAIL"));
  }
});

it('credentials cross an unencrypted connection only under "none"', async () => {
  const extensions = ["AUTH PLAIN CRAM-MD5 XOAUTH2"];
  await using server = await smtpServer({ extensions });
  for (
    const who of [login, { sasl: sasl.cramMd5("u", "p") }, {
      sasl: sasl.xoauth2("u", "t"),
    }]
  ) {
    await assertRejects(
      () => open({ ...server.at, ...who }),
      ProtocolError,
      'security: "none"',
    );
  }
  assertEquals(server.verbs(), Array(3).fill(["EHLO", "QUIT"]).flat());
  await using offering = await smtpServer({ keys, extensions });
  await send({
    ...offering.at,
    tls: undefined,
    ...letter,
    ...login,
    security: "none",
  });
  assertEquals(offering.inClear[1], "AUTH CRAM-MD5");
});

it('security: "tls" starts with the handshake', async () => {
  await using server = await smtpServer({
    keys,
    implicit: true,
    extensions: ["AUTH CRAM-MD5 PLAIN"],
  });
  await send({ ...server.at, ...letter, ...login, security: "tls" });
  assertEquals([server.inClear, server.commands[1].slice(0, 10)], [
    [],
    "AUTH PLAIN",
  ]);
  const error = await fails(
    "tls",
    open({ ...server.at, tls: undefined, security: "tls" }),
  );
  assert(!error.message.includes("starttls"), error.message);
});

it("the port and the security mode are each other's default", () => {
  for (
    const [options, expected] of [
      [{}, ["localhost:25", "offered"]],
      [{ port: 465 }, ["localhost:465", "tls"]],
      [{ port: "465" }, ["localhost:465", "tls"]],
      [{ port: 587 }, ["localhost:587", "offered"]],
      [{ security: "tls" }, ["localhost:465", "tls"]],
      [{ security: "starttls" }, ["localhost:587", "starttls"]],
      [{ security: "none", port: 465 }, ["localhost:465", "none"]],
    ]
  ) {
    const { where, security } = readSettings(options);
    assertEquals([where, security], expected);
  }
});

it("the wrong TLS mode gives an error that names the other", async () => {
  await using plain = await smtpServer({ keys });
  await fails(
    "tls",
    open({ ...plain.at, security: "tls" }),
    'security: "starttls"',
  );
  await using secure = await smtpServer({ keys, implicit: true });
  await Promise.all(
    [{ idleTimeout: 0.3 }, { timeout: 0.3 }].map((limit) =>
      fails(
        "timeout",
        send({ ...secure.at, ...letter, ...limit }),
        'security: "tls"',
      )
    ),
  );
});

it("send() falls back to HELO, unless it needs TLS or AUTH", async () => {
  await using server = await smtpServer({ script: { EHLO: "502 what" } });
  await send({ ...server.at, ...letter, domain: "mail.h.test" });
  assertEquals(server.commands.splice(0).slice(0, 3), [
    "EHLO mail.h.test",
    "HELO mail.h.test",
    "MAIL FROM:<a@h.test>",
  ]);
  await assertRejects(
    () => open({ ...server.at, security: "starttls" }),
    ProtocolError,
    "STARTTLS",
  );
  await assertRejects(
    () => open({ ...server.at, ...login, security: "none" }),
    ProtocolError,
    "AUTH",
  );
  assertEquals(server.verbs(), ["EHLO", "QUIT", "EHLO", "QUIT"]);
});

it("domain becomes an ASCII name or an address in brackets", async () => {
  await using server = await smtpServer();
  for (
    const [domain, expected] of [
      ["bücher.test.", "xn--bcher-kva.test"],
      ["192.0.2.1", "[192.0.2.1]"],
      ["::ffff:192.0.2.1", "[192.0.2.1]"],
      ["fe80::1%eth0", "[IPv6:fe80::1]"],
      ["[IPv6:::1]", "[IPv6:::1]"],
    ]
  ) {
    await (await open({ ...server.at, domain })).close();
    assertEquals(server.commands.splice(0)[0], `EHLO ${expected}`);
  }
});

it("send() logs in with each mechanism", async () => {
  const long = "t".repeat(2000);
  const own = {
    name: "X-OWN",
    cleartext: false,
    start: () => ({ step: (challenge) => challenge.reverse() }),
  };
  for (
    const [offer, who, challenges, expected] of [
      ["AUTH LOGIN PLAIN", login, [], ["PLAIN", "\0tim\0tanstaaftanstaaf"]],
      ["AUTH=login", login, [btoa("Username:"), "Password:"], [
        "LOGIN",
        "tim",
        "tanstaaftanstaaf",
      ]],
      // The example of RFC 2195.
      ["AUTH CRAM-MD5", login, [
        btoa("<1896.697170952@postoffice.reston.mci.net>"),
      ], ["CRAM-MD5", "tim b913a602c7eda7a495b4e6e7334d3890"]],
      [
        "AUTH XOAUTH2 NTLM",
        { sasl: sasl.xoauth2("u", () => Promise.resolve("t")) },
        [],
        ["XOAUTH2", "user=u\x01auth=Bearer t\x01\x01"],
      ],
      ["AUTH XOAUTH2", { sasl: sasl.xoauth2("u", long) }, [""], [
        "XOAUTH2",
        `user=u\x01auth=Bearer ${long}\x01\x01`,
      ]],
      ["AUTH EXTERNAL", { sasl: [own, sasl.external()] }, [], ["EXTERNAL", ""]],
      ["AUTH EXTERNAL X-OWN", { sasl: [own, sasl.external()] }, [btoa("abc")], [
        "X-OWN",
        "cba",
      ]],
    ]
  ) {
    const heard = [];
    await using server = await smtpServer({
      keys,
      extensions: [offer],
      script: { AUTH: challenging(heard, challenges) },
    });
    await send({ ...server.at, ...letter, ...who });
    assertEquals(heard, expected);
  }
});

it("a login that no mechanism suits lists what was offered", async () => {
  await using outlook = await smtpServer({
    keys,
    extensions: ["AUTH XOAUTH2 NTLM"],
  });
  await assertRejects(
    () => open({ ...outlook.at, ...login }),
    ProtocolError,
    "offers XOAUTH2, NTLM",
  );
  await using none = await smtpServer({ keys });
  await assertRejects(
    () => open({ ...none.at, ...login }),
    ProtocolError,
    "offers no AUTH",
  );
});

it("a refused token gives the server's own code", async () => {
  const heard = [];
  const script = {
    AUTH: challenging(heard, [btoa('{"status":"401"}')], "535 expired"),
  };
  await using server = await smtpServer({
    keys,
    extensions: ["AUTH XOAUTH2"],
    script,
  });
  const error = await assertRejects(
    () => open({ ...server.at, sasl: sasl.xoauth2("u", "token") }),
    ProtocolError,
  );
  assertEquals([error.code, heard.at(-1)], [535, ""]);
});

it("no error holds a password or a token, even if the server repeats it", async () => {
  const secret = login.password;
  for (
    const [name, who] of [["PLAIN", login], ["LOGIN", login], ["XOAUTH2", {
      sasl: sasl.xoauth2("tim", secret),
    }]]
  ) {
    for (const code of ["535 ", ""]) {
      let sent;
      const AUTH = async (line, client) => {
        sent = line.split(" ")[2];
        for (let asked = 0; name === "LOGIN" && asked < 2; asked++) {
          await client.send("334 \r\n");
          sent = await client.receive();
        }
        return `${code}tim sent ${sent}, that is ${secret}`;
      };
      await using server = await smtpServer({
        keys,
        extensions: [`AUTH ${name}`],
        script: { AUTH },
      });
      const error = await assertRejects(
        () => open({ ...server.at, ...who }),
        ProtocolError,
        "tim sent ***, that is ***",
      );
      assert(
        ![secret, sent].some((text) => Deno.inspect(error).includes(text)),
      );
    }
  }
  for (
    const options of [
      `smtp://tim:${secret}@h.test`,
      { server: `smtp://tim:${secret}@h.test` },
      { sasl: secret },
      { user: "tim", password: `${secret}\n` },
    ]
  ) {
    const error = await assertRejects(() => open(options), TypeError);
    assert(!error.message.includes(secret));
  }
});

it("a mechanism that the server can't use gives way to the next, and a wrong password doesn't", async () => {
  for (
    const [replies, tried, code] of [
      [["504 no", "235 welcome"], ["PLAIN", "LOGIN"]],
      [["534 weak", "538 no", "235 welcome"], ["PLAIN", "LOGIN", "CRAM-MD5"]],
      [["504 no", "535 wrong"], ["PLAIN", "LOGIN"], 535],
      [["504 no", "504 no", "504 no"], ["PLAIN", "LOGIN", "CRAM-MD5"], 504],
      [["454 later"], ["PLAIN"], 454],
    ]
  ) {
    const heard = [];
    await using server = await smtpServer({
      keys,
      extensions: ["AUTH LOGIN CRAM-MD5 PLAIN"],
      script: { AUTH: (line) => replies[heard.push(line.split(" ")[1]) - 1] },
    });
    const outcome = await send({ ...server.at, ...letter, ...login })
      .catch((error) => error);
    assertEquals([heard, outcome.code], [tried, code]);
    assertEquals(server.messages.length, code ? 0 : 1);
  }
});
