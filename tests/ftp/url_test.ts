import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as ltn12 from "../../ltn12/mod.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { text } from "../support/bytes.ts";
import { runScript } from "../support/child.ts";
import { makeCertificates } from "../support/certificates.ts";
import { deadPort, fails } from "../support/sockets.ts";
import { endlessSource, refused, scripted, spySink } from "./scripted.ts";

it("get() logs in as anonymous, and takes a file as binary", async () => {
  await using server = await scripted();
  assertEquals(text(await ftp.get(`${server.url}/f`)), "hello");
  assertEquals(server.log, [
    "USER anonymous",
    "PASS anonymous@",
    "FEAT",
    "TYPE I",
    "SIZE f",
    "EPSV",
    "RETR f",
    "QUIT",
  ]);
});

it("get() unescapes credentials, and lets fields override them", async () => {
  await using server = await scripted();
  const url = `ftp://u%40x:p%40y@127.0.0.1:${server.port}/f;type=a`;
  await ftp.get(new URL(url));
  await ftp.get({ url, user: "a%40", password: "b", type: "i" });
  assertEquals(server.saw("USER", "PASS", "TYPE"), [
    "USER u@x",
    "PASS p@y",
    "TYPE A",
    "USER a%40",
    "PASS b",
    "TYPE I",
  ]);
});

it("get() enters each segment of the path in turn", async () => {
  const files = { "/d": null, "/d/e f": null, "/d/e f/ä;1?#": "x" };
  await using server = await scripted({}, { files });
  for (
    const [start, steps] of [["/d", ["d"]], ["/%2Fd", ["/d"]], ["//d/", [
      "/",
      "d",
    ]]]
  ) {
    server.log.length = 0;
    assertEquals(
      text(await ftp.get(`${server.url}${start}/e%20f/%C3%A4;1?%23;type=I`)),
      "x",
    );
    assertEquals(
      server.saw("CWD"),
      [...steps, "e f"].map((step) => `CWD ${step}`),
    );
  }
  await refused(550, ftp.get(`${server.url}/none/f`), 'Cannot enter "none"');
});

it("get() lists a path that ends in a slash, and gives names for type d", async () => {
  const says = (verb) => (_, visit) =>
    visit.send(`${verb} ${visit.directory}\n`);
  await using server = await scripted({
    LIST: says("long"),
    NLST: says("names"),
  }, { files: { "/d": null } });
  const get = async (path, options?) =>
    text(await ftp.get(server.url + path, options));
  assertEquals(await get(""), "long /\n");
  assertEquals(await get("/d/"), "long /d\n");
  assertEquals(await get("/d;type=d"), "names /d\n");
  assertEquals(await get("/d/", { type: "d" }), "names /d\n");
});

it("put() takes bytes, a string or a source, in either form", async () => {
  await using server = await scripted();
  const url = `${server.url}/new`;
  const calls = {
    a: () => ftp.put(url, "a"),
    bb: () => ftp.put({ url, content: Uint8Array.of(98, 98) }),
    ccc: () => ftp.put({ url, source: ltn12.source.table(["c", "cc"]) }),
    dddd: () => ftp.put(url, new Blob(["dddd"]).stream(), { timeout: 20 }),
    "": () => ftp.put(url, ""),
  };
  for (const [content, call] of Object.entries(calls)) {
    assertEquals([await call(), server.text("/new")], [
      content.length,
      content,
    ]);
  }
});

it("put() sends the line ends of type a as CRLF", async () => {
  await using server = await scripted();
  assertEquals(await ftp.put(`${server.url}/t;type=a`, "a\nb\r\nc"), 6);
  assertEquals(server.text("/t"), "a\r\nb\r\nc");
});

it("get(), put() and open() refuse wrong use before they connect", async () => {
  const url = `ftp://me:hunter2@127.0.0.1:${await deadPort()}`;
  const calls = [
    ...["%0d%0aNOOP", "%0a", "%00", "\n", "#x", ";type=x"].map((end) => () =>
      ftp.get(`${url}/f${end}`)
    ),
    ...["user", "password", "account"].map((key) => () =>
      ftp.open(url, { [key]: "hunter2\r\nNOOP" })
    ),
    () => ftp.get(`${url}/d%0d/f`),
    () => ftp.get(url.replace("ftp", "http")),
    () => ftp.get(`${url}/f`, { typo: 1 }),
    () => ftp.get(`${url}/f`, { type: "a", offset: 1 }),
    () => ftp.get(`${url}/😊`, { encoding: "latin1" }),
    () => ftp.get(`${url}/f`, { sink: {} }),
    () => ftp.get({ url }, {}),
    () => ftp.put(`${url}/d/`, "x"),
    () => ftp.put(`${url}/f;type=d`, "x"),
    () => ftp.put(`${url}/f`),
    () => ftp.put(`${url}/f`, "x", { append: true, offset: 1 }),
    () =>
      ftp.put({ url: `${url}/f`, content: "x", source: ltn12.source.empty() }),
    () => ftp.open(`${url}/;type=a`),
    () => ftp.open(url, { mode: "other" }),
    () => ftp.open(url, { tls: {}, security: "none" }),
  ];
  for (const call of calls) {
    const { message } = await assertRejects(
      call,
      TypeError,
      undefined,
      String(call),
    );
    assert(!message.includes("hunter2"), message);
  }
  await assertRejects(() => ftp.open(url, { encoding: "utf-16" }), RangeError);
});

it("get() and put() release their streams however early they fail", async () => {
  await using server = await scripted({ STOR: () => "553 No" });
  const dead = `ftp://127.0.0.1:${await deadPort()}/f`;
  const cases = [[dead], [`${server.url}/none`], [`${server.url}/f`, {
    typo: 1,
  }], [dead, { signal: AbortSignal.abort() }]];
  for (const [url, options] of cases) {
    const [into, from] = [spySink(), endlessSource()];
    await assertRejects(
      () => ftp.get(url, { ...options, sink: into.sink }),
      Error,
    );
    await assertRejects(() => ftp.put(url, from.source, options), Error);
    assertEquals([into.seen.end, from.seen.cancelled], ["aborted", true]);
    assert(!into.sink.locked && !from.source.locked);
  }
});

it("get() keeps its result if the server never answers QUIT", async () => {
  const abort = new AbortController();
  await using server = await scripted({ QUIT: () => abort.abort() });
  assertEquals(
    text(await ftp.get(`${server.url}/f`, { signal: abort.signal })),
    "hello",
  );
});

it("open() keeps an echoed password out of its error", async () => {
  await using server = await scripted({
    PASS: (password) => `530 Not ${password}`,
  });
  const error = await refused(
    530,
    ftp.open(server.url, { user: "me", password: "hunter2" }),
  );
  assertEquals(
    error.message,
    `Cannot log in: 127.0.0.1:${server.port} replied "530 Not ***"`,
  );
  assertEquals(error.reply, "530 Not ***");
});

it("open() waits past 120, and sends only the credentials that are asked for", async () => {
  await using open = await scripted({
    HELLO: () => "120 Soon\r\n220-Hi\r\nthere\r\n220 Go",
    USER: () => "230 In",
  });
  await (await ftp.open(open.url)).close();
  assertEquals(open.saw("PASS"), []);
  await using billed = await scripted({
    PASS: () => "332 Account",
    ACCT: (name) => name === "a" ? "230 In" : "530 No",
  });
  await refused(332, ftp.open(billed.url), "give the option account");
  await (await ftp.open(billed.url, { account: "a" })).close();
});

it("open() gives up on a server that is silent or full", async () => {
  await using silent = await scripted({ HELLO() {} });
  await fails("timeout", ftp.open(silent.url, { idleTimeout: 0.05 }));
  await fails(
    "timeout",
    ftp.open(silent.url, { timeout: 0.05 }),
    "Cannot open a session at",
  );
  await using full = await scripted({ HELLO: () => "421 Full" });
  await refused(421, ftp.open(full.url));
});

it("put() and get() need no permission but --allow-net", async () => {
  const { caCerts, ...tls } = await makeCertificates();
  await using server = await scripted({}, { tls });
  const output = await runScript(`
    import * as ftp from "${import.meta.resolve("../../protocols/ftp/mod.ts")}";
    for (const options of [{}, { mode: "active" }, { tls: ${
    JSON.stringify({ caCerts })
  } }]) {
      await ftp.put("${server.url}/new", "abc", options);
      console.log((await ftp.get("${server.url}/new", options)).length);
    }
    await ftp.put("${server.url}/new", "abc", { onProgress() { throw "stop"; } }).catch(console.log);
    await ftp.open("${server.url}");
  `);
  assertEquals(output, "3\n3\n3\nstop");
});
