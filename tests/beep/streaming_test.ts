import { assert, assertEquals, assertRejects } from "@std/assert";
import { toBytes, toText } from "@std/streams";
import { it } from "@std/testing/bdd";
import { BeepError } from "../../beep/mod.ts";
import { source } from "../../ltn12/mod.ts";
import { noise } from "../support/bytes.ts";
import { assertCode, connected, echo, texts } from "./loopback.ts";
import { ECHO } from "./wire.ts";

/** A source without end that counts what is taken from it. */
function endless() {
  const cancelled = Promise.withResolvers();
  const state = { taken: 0, cancelled: cancelled.promise };
  state.body = new ReadableStream({
    pull(controller) {
      state.taken += 10_000;
      controller.enqueue(new Uint8Array(10_000));
    },
    cancel: cancelled.resolve,
  });
  return state;
}

const failing = (...chunks) =>
  source.cat(source.table(chunks), source.error(new Error("disk on fire")));

/** Round trips on another channel, which give a flood the time to show. */
async function dawdle(session) {
  const channel = await session.start(ECHO);
  for (let i = 0; i < 30; i++) await texts(channel.answers("ping"));
}

it("a body streams through a handler and back, past maxBodySize", async () => {
  const small = { maxBodySize: 1000, windowSize: 5000 };
  await using it = await connected(
    { onStream: (message) => message },
    small,
    small,
  );
  const data = noise(3_000_000);
  const chunks = [
    data.subarray(0, 7),
    data.subarray(7, 2_000_000),
    data.subarray(2_000_000),
  ];
  const streamed = it.channel.stream({
    headers: { a: "b" },
    body: source.table(chunks),
  });
  const behind = it.channel.request("behind");
  const reply = await streamed;
  assertEquals([reply.headers, await toBytes(reply.body)], [{ a: "b" }, data]);
  assertEquals((await behind).text(), "behind");
  assertEquals(
    await toText((await it.channel.stream(source.empty())).body),
    "",
  );
});

it("a reader that stops holds back a reply, and cancelling frees the channel", async () => {
  const flood = endless();
  await using it = await connected((message) =>
    ({ flood: flood.body, big: noise(500_000) })[message.text()] ?? "pong"
  );
  await (await it.channel.stream("big")).body.cancel();
  await it.channel.stream("flood");
  await dawdle(it.session);
  assert(flood.taken < 1_000_000, `${flood.taken}`);
  it.session.abort();
  await flood.cancelled;
});

it("a handler that doesn't read holds back a message", async () => {
  const flood = endless();
  await using it = await connected({
    onStream: ({ headers }) => headers.flood ? new Promise(() => {}) : "pong",
  });
  const lost = assertRejects(() =>
    it.channel.request({ headers: { flood: "1" }, body: flood.body })
  );
  await dawdle(it.session);
  assert(flood.taken < 1_000_000, `${flood.taken}`);
  it.session.abort();
  await Promise.all([lost, flood.cancelled]);
});

it("answers that aren't read hold back the generator", async () => {
  let made = 0;
  await using it = await connected(function* (message) {
    while (message.text() === "flood") yield new Uint8Array(1000).fill(++made);
  });
  const answers = it.channel.answers("flood");
  await answers.next();
  await dawdle(it.session);
  assert(made < 1000, `${made}`);
  for (let n = 2; n < 2000; n++) {
    assertEquals((await answers.next()).value.body[999], n % 256);
  }
});

it("an early refusal cancels the source, and the channel goes on", async () => {
  const flood = endless();
  await using it = await connected(echo, { maxBodySize: 100_000 });
  await assertCode(() => it.channel.request(flood.body), 554, "maxBodySize");
  await flood.cancelled;
  await assertCode(() => it.channel.request(noise(2_000_000)), 554);
  assertEquals((await it.channel.request(noise(100_000))).body.length, 100_000);
  await it.session.close();
  assertEquals(it.errors, []);
});

it("a handler may reply without reading all of a body", async () => {
  await using it = await connected({
    onStream: async ({ body }) => `${(await body.getReader().read()).done}`,
  });
  for (let i = 0; i < 2; i++) {
    assertEquals((await it.channel.request(noise(500_000))).text(), "false");
  }
});

it("a source that fails midway never passes for a whole message", async () => {
  let handled = 0;
  await using it = await connected(() => `${++handled}`);
  await assertRejects(
    () => it.channel.request(failing()),
    Error,
    "disk on fire",
  );
  assertEquals((await it.channel.request("")).text(), "1");
  await assertRejects(
    () => it.channel.request(failing("part")),
    Error,
    "disk on fire",
  );
  assertEquals((await it.session.finished).code, "aborted");
  await it.server.close();
  assertEquals(handled, 1);
});

it("a reply's source that fails midway never passes for a whole reply", async () => {
  await using it = await connected(({ body }) =>
    body.length ? failing(body) : failing()
  );
  await assertCode(() => it.channel.request(""), 451);
  await assertRejects(
    async () => toBytes((await it.channel.stream("part")).body),
    Error,
    "Cannot",
  );
  assertEquals(it.errors.length, 2);
});

it("stream() throws a negative reply, and its signal covers the body", async () => {
  await using it = await connected((message) => {
    if (message.text() === "refuse") throw new BeepError("no");
    return source.cat(source.string("start"), new ReadableStream());
  });
  await assertCode(() => it.channel.stream("refuse"), 550);
  const controller = new AbortController();
  const { body } = await it.channel.stream("", { signal: controller.signal });
  controller.abort();
  await assertCode(() => toBytes(body), "aborted");
});

it("a reply over a limit fails its call, and the channel goes on", async () => {
  const limits = {
    maxBodySize: 200_000,
    maxBuffered: 250_000,
    maxHeaderSize: 100,
  };
  await using it = await connected((message) => message, {}, limits);
  await assertCode(
    () => it.channel.request(noise(200_001)),
    "limit",
    "maxBodySize",
  );
  await assertCode(
    () => it.channel.request({ headers: { a: "b".repeat(100) } }),
    "limit",
    "maxHeaderSize",
  );
  for (let i = 0; i < 3; i++) {
    assertEquals(
      (await it.channel.request(noise(200_000))).body.length,
      200_000,
    );
  }
});

it("maxBuffered bounds the bodies that are gathered on all channels together", async () => {
  await using it = await connected(echo, { maxBuffered: 15_000 });
  const unfinished = () =>
    source.cat(source.string(noise(10_000)), new ReadableStream());
  const channels = [it.channel, await it.session.start(ECHO)];
  const calls = channels.map((channel) => channel.request(unfinished()));
  await assertCode(() => Promise.race(calls), 554, "maxBuffered");
});
