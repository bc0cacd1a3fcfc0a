import {
  assert,
  assertEquals,
  assertNotEquals,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { it } from "@std/testing/bdd";
import { ProtocolError } from "../../protocols/error.ts";
import * as sasl from "../../protocols/sasl/mod.ts";
import * as server from "../../protocols/sasl/server.ts";
import { bytes } from "../support/bytes.ts";

it("cramMd5() gives the response of RFC 2195", async () => {
  const exchange = await sasl.cramMd5("tim", "tanstaaftanstaaf").start();
  assertEquals(exchange.initial, undefined);
  assertEquals(
    await exchange.step(bytes("<1896.697170952@postoffice.reston.mci.net>")),
    "tim b913a602c7eda7a495b4e6e7334d3890",
  );
});

it("plain() puts the identity to act as first", async () => {
  const { initial } = await sasl.plain("user", "sécret", "admin").start();
  assertEquals(initial, "admin\0user\0sécret");
});

it("login() keeps the attempts of one mechanism apart", async () => {
  const mechanism = sasl.login("user", "secret");
  const [a, b] = [await mechanism.start(), await mechanism.start()];
  assertEquals(await a.step(bytes("Username:")), "user");
  assertEquals(await b.step(bytes("User Name\0")), "user");
  assertEquals(await a.step(bytes("Password:")), "secret");
  assertThrows(() => a.step(bytes("Again:")), ProtocolError, "too many");
});

it("xoauth2() asks for a token at each attempt and answers a failure with nothing", async () => {
  let count = 0;
  const mechanism = sasl.xoauth2("u", () => Promise.resolve(`t${++count}`));
  await mechanism.start();
  const exchange = await mechanism.start();
  assertEquals(exchange.initial, "user=u\x01auth=Bearer t2\x01\x01");
  assertEquals(await exchange.step(bytes('{"status":"401"}')), "");
});

it("mechanisms say whether they reveal a secret", () => {
  const revealing = Object.values(sasl).map((make) =>
    make(...["a", "b"].slice(0, make.length))
  )
    .filter((mechanism) => mechanism.cleartext).map(({ name }) => name);
  assertEquals(revealing, ["LOGIN", "PLAIN", "XOAUTH2"]);
});

it("mechanisms refuse a separator in a field, without showing the field", async () => {
  const errors = [
    assertThrows(() => sasl.plain("user", "hush\0"), TypeError, "password"),
    assertThrows(() => sasl.login("user", "hush\r\n"), TypeError, "password"),
    assertThrows(() => sasl.xoauth2("hush\x01", "token"), TypeError, "user"),
    assertThrows(() => sasl.cramMd5("user", ["hush"]), TypeError, "password"),
    await assertRejects(sasl.xoauth2("u", () => "hush\x01").start, TypeError),
  ];
  for (const error of errors) assert(!error.message.includes("hush"));
});

it("a server lets in only the right PLAIN password, for that same user", async () => {
  const { verify } = server.verifyPlain((user, password) =>
    user === "truthy" ? "yes" : password === "secret"
  );
  for (const response of ["\0user\0secret", "user\0user\0secret"]) {
    assertEquals(await verify(bytes(response)), {
      mechanism: "PLAIN",
      user: "user",
    });
  }
  for (
    const response of [
      "",
      "\0user\0wrong",
      "admin\0user\0secret",
      "\0\0secret",
      "\0user\0secret\0",
      "\0truthy\0secret",
    ]
  ) assertEquals(await verify(bytes(response)), undefined);
  assertEquals(
    await verify(Uint8Array.of(0, 255, 0, ...bytes("secret"))),
    undefined,
  );
});

it("a server checks CRAM-MD5 against a fresh challenge", async () => {
  const start = () =>
    server.verifyCramMd5((user) => user === "a b" ? "secret" : undefined);
  const attempt = async (user, password, { challenge, verify }) =>
    verify(bytes(await sasl.cramMd5(user, password).start().step(challenge)));
  assertEquals((await attempt("a b", "secret", start())).user, "a b");
  assertEquals(await attempt("a b", "wrong", start()), undefined);
  assertEquals(await attempt("nobody", "", start()), undefined);
  assertNotEquals(start().challenge, start().challenge);
});

it("a server gives EXTERNAL only the identity that it knows", async () => {
  const { verify } = server.verifyExternal(() => "user");
  assertEquals((await verify(bytes(""))).user, "user");
  assertEquals((await verify(bytes("user"))).user, "user");
  assertEquals(await verify(bytes("admin")), undefined);
  assertEquals(
    await server.verifyExternal(() => null).verify(bytes("")),
    undefined,
  );
});

it("a server never takes the ANONYMOUS note for a user", async () => {
  assertEquals(await server.verifyAnonymous().verify(bytes("admin")), {
    mechanism: "ANONYMOUS",
    trace: "admin",
  });
});
