import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import { deferred } from "../../internal/deferred.ts";
import * as ltn12 from "../../ltn12/mod.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { sleep } from "../../socket/mod.ts";
import { noise, text } from "../support/bytes.ts";
import { fails } from "../support/sockets.ts";
import {
  endlessSource,
  refused,
  scripted,
  spySink,
  stalls,
} from "./scripted.ts";

it("put() and get() move every byte, and report their progress", async () => {
  await using server = await scripted();
  const data = noise(3_000_001);
  const seen = [];
  const onProgress = (...step) => seen.push(step);
  const url = `${server.url}/big`;
  for (
    const [move, result] of [[
      () => ftp.put(url, data, { onProgress }),
      data.length,
    ], [() => ftp.get(url, { onProgress }), data]]
  ) {
    assertEquals(await move(), result);
    assert(seen.length > 1 && seen.every(([, total]) => total === data.length));
    assertEquals(seen.splice(0).at(-1)[0], data.length);
  }
});

it("get() takes the total from the first reply if there is no SIZE", async () => {
  const RETR = (_, visit) =>
    visit.transfer((data) => data.send("hel"), "150 Opening f (5 bytes).");
  await using server = await scripted({ SIZE: () => "502 No", RETR });
  await refused(undefined, ftp.get(`${server.url}/f`), "only 3 of 5 bytes");
});

it("get() and put() resume at an offset, and put() appends", async () => {
  await using server = await scripted();
  await using session = await ftp.open(server.url);
  assertEquals(text(await session.get("f", { offset: 3 })), "lo");
  assertEquals(text(await session.get("f", { offset: 5 })), "");
  await refused(undefined, session.get("f", { offset: 6 }), "past its 5 bytes");
  await session.put("f", "p me", { offset: 3 });
  await session.put("f", " out", { append: true });
  assertEquals(server.text("/f"), "help me out");
});

it("put() refuses an offset past the end before STOR, also without SIZE", async () => {
  for (const handlers of [{}, { SIZE: () => "502 No" }]) {
    await using server = await scripted(handlers);
    await using session = await ftp.open(server.url);
    await refused(
      undefined,
      session.put("f", "x", { offset: 6 }),
      "its 5 bytes",
    );
    await refused(
      undefined,
      session.put("g", "x", { offset: 1 }),
      "its 0 bytes",
    );
    assertEquals(server.saw("REST", "STOR"), []);
    await session.put("f", "!", { offset: 5 });
    assertEquals(server.text("/f"), "hello!");
  }
});

it("get() never starts at the wrong offset", async () => {
  await using server = await scripted();
  await using session = await ftp.open(server.url);
  await refused(550, session.get("none", { offset: 3 }));
  await session.put("f", "whole");
  await session.command("REST 2");
  assertEquals(text(await session.get("f")), "whole");
  await using old = await scripted({ REST: () => "502 No" });
  await refused(502, ftp.get(`${old.url}/f`, { offset: 1 }));
  assertEquals(old.saw("RETR"), []);
});

it("get() aborts its sink unless the data and the final reply both say that all came", async () => {
  const cases = [
    [
      async (_, visit) => (await visit.send("hello"), "451 Disk error"),
      (call) => refused(451, call),
    ],
    [
      (_, visit) => visit.send("hel"),
      (call) => refused(undefined, call, "only 3 of 5 bytes"),
    ],
    [
      (_, visit) => visit.send("hello").then(() => visit.control.close()),
      (call) => fails("closed", call),
    ],
    [
      async (_, visit) => void await visit.send("hello"),
      (call) => fails("timeout", call, "final reply"),
    ],
    [
      (_, visit) =>
        visit.transfer((data) => data.receive(1), "150 Go\r\n226 Done"),
      (call) => fails("timeout", call),
    ],
    [
      (_, visit) =>
        visit.transfer((data) => data.receive(1), "150 Go\r\n426 Lost"),
      (call) => refused(426, call),
    ],
  ];
  for (const [RETR, check] of cases) {
    await using server = await scripted({ RETR });
    const { sink, seen } = spySink();
    await check(ftp.get(`${server.url}/f`, { sink, idleTimeout: 0.3 }));
    assertEquals(seen.end, "aborted");
  }
});

it("get() takes data that comes after the final reply, with or without a first one", async () => {
  for (const first of ["125 Go\r\n150 Go\r\n226 Done", "226 Done"]) {
    const RETR = async (_, visit) =>
      void await visit.transfer((data) => data.send("hello, and more"), first);
    await using server = await scripted({ RETR });
    assertEquals(text(await ftp.get(`${server.url}/f`)), "hello, and more");
  }
});

it("put() and get() fail on a size that is short, except with trustFinalReply", async () => {
  await using server = await scripted({ SIZE: () => "213 9" });
  const url = `${server.url}/f`;
  await refused(undefined, ftp.put(url, "0123456789"), "only 9 of 10 bytes");
  await refused(
    undefined,
    ftp.put(url, "a", { append: true }),
    "only 9 of 10 bytes",
  );
  assertEquals(await ftp.put(url, "0123456789", { trustFinalReply: true }), 10);
  await ftp.put(url, "hello");
  assertEquals(text(await ftp.get(url, { trustFinalReply: true })), "hello");
});

it("put() succeeds if the file has been confirmed and then can't be measured", async () => {
  for (const SIZE of [() => "550 Moved", (_, visit) => visit.control.close()]) {
    await using server = await scripted({ SIZE });
    assertEquals(await ftp.put(`${server.url}/f`, "abc"), 3);
  }
});

it("put() reports the server's reason for dropping the data connection", async () => {
  for (const [reply, code] of [["552 Full", 552], ["226 Done", 226]]) {
    const STOR = async (
      _,
      visit,
    ) => (await visit.transfer((data) => data.receive(10)), reply);
    await using server = await scripted({ STOR });
    await using session = await ftp.open(server.url);
    const { source, seen } = endlessSource();
    await refused(code, session.put("f", source));
    assertEquals([seen.cancelled, await session.size("f")], [true, 5]);
  }
});

it("put() gives up on a server that takes no data, and the session goes on", async () => {
  const STOR = () => "150 Go";
  await using server = await scripted({ STOR });
  await using session = await ftp.open(server.url, { idleTimeout: 0.3 });
  const { source, seen } = endlessSource();
  await fails("timeout", session.put("f", source), "takes no data");
  assertEquals([seen.cancelled, await session.size("f")], [true, 5]);
});

it("put() leaves the file alone if its source can't be opened", async () => {
  await using server = await scripted();
  await assertRejects(
    () => ftp.put(`${server.url}/f`, ltn12.source.error("no such file")),
    Error,
    "no such file",
  );
  assertEquals(server.saw("STOR"), []);
});

it("put() aborts the transfer when its source fails", async () => {
  await using server = await scripted();
  await using session = await ftp.open(server.url);
  const source = ltn12.source.cat(
    ltn12.source.string("half"),
    ltn12.source.error("bad disk"),
  );
  await assertRejects(() => session.put("new", source), Error, "bad disk");
  assertEquals([await session.size("f"), server.saw("ABOR")], [5, ["ABOR"]]);
});

it("put() and get() don't count a slow source or sink as silence", async () => {
  await using server = await scripted({}, {
    files: { "/big": noise(100_000) },
  });
  await using session = await ftp.open(server.url, { idleTimeout: 0.3 });
  let pauses = 1;
  const { sink } = spySink(() => pauses-- > 0 && sleep(0.5));
  assertEquals(await session.get("big", { sink }), 100_000);
  const pieces = ["b", "a"];
  const slow = ltn12.source.simplify(
    async () => (pieces.length === 1 && await sleep(0.5), pieces.pop()),
  );
  assertEquals(await session.put("new", slow), 2);
});

it("get() can be aborted, whichever replies the server gives to ABOR", async () => {
  const styles = [
    ["426 Cut", "226 OK"],
    ["226 Done", "225 Idle"],
    [undefined, "225 Closed"],
    [undefined, "500 What\r\n426 Cut"],
    ["426 Cut", "502 What"],
  ];
  for (const [final, reply] of styles) {
    const RETR = async (path, visit) => (await stalls(path, visit), final);
    await using server = await scripted({ RETR, ABOR: () => reply });
    await using session = await ftp.open(server.url);
    const abort = new AbortController();
    const { sink, seen } = spySink(() => abort.abort());
    await fails("aborted", session.get("f", { sink, signal: abort.signal }));
    assertEquals(seen, { text: "he", end: "aborted" });
    assertEquals(await session.size("f"), 5);
  }
});

it("get() leaves the session usable after a stall, a timeout, a limit and a failing sink", async () => {
  await using server = await scripted({
    RETR: stalls,
    SIZE: (path) => path === "f" ? "550 No" : "213 7",
  });
  await using session = await ftp.open(server.url, { idleTimeout: 0.4 });
  const full = () => ltn12.sink.error("disk full");
  for (
    const check of [
      () => fails("timeout", session.get("f")),
      () =>
        fails("timeout", session.get("f", { timeout: 0.05 }), 'Cannot get "f"'),
      () => fails("limit", session.get("f", { limit: 1 })),
      () => fails("limit", session.get("g", { limit: 6 })),
      () =>
        assertRejects(
          () => session.get("f", { sink: full() }),
          Error,
          "disk full",
        ),
    ]
  ) {
    await check();
    assertEquals(await session.size("g"), 7);
  }
});

it("Session stays in step whichever command an abort interrupts", async () => {
  const LIST = (_, visit) => visit.send("01-02-20  03:04PM  5 name\r\n");
  const calls = [
    (session, signal) => session.get("f", { offset: 1, signal }),
    (session, signal) => session.put("new", "abc", { append: true, signal }),
    (session, signal) => session.list("d", { signal }),
  ];
  for (const mode of ["passive", "active"]) {
    for (const call of calls) {
      for (let steps = 1, aborted = true; aborted; steps++) {
        const abort = new AbortController();
        let left = Infinity;
        const ANY = () => void (--left === 0 && abort.abort());
        await using server = await scripted(
          { ANY, LIST, FEAT: () => "500 No" },
          { files: { "/d": null } },
        );
        await using session = await ftp.open(server.url, {
          mode,
          idleTimeout: 10,
        });
        left = steps;
        await call(session, abort.signal).catch((error) =>
          assertEquals(error.code, "aborted")
        );
        aborted = abort.signal.aborted;
        assertEquals(text(await session.get("f")), "hello");
      }
    }
  }
});

it("Session.close() ends a running transfer and the calls behind it", async () => {
  await using server = await scripted({ RETR: stalls });
  const session = await ftp.open(server.url);
  const running = deferred();
  const { sink, seen } = spySink(() => running.resolve());
  const calls = [session.get("f", { sink }), session.pwd()].map((call) =>
    fails("closed", call)
  );
  await running.promise;
  await Promise.all([session.close(), session.close(), ...calls]);
  assertEquals([seen.end, session.closed, server.log.at(-1)], [
    "aborted",
    true,
    "QUIT",
  ]);
  await fails("closed", session.pwd(), "the session is closed");
});
