import { assert, assertEquals, assertRejects } from "@std/assert";
import { toBytes, toText } from "@std/streams";
import { it } from "@std/testing/bdd";
import { BeepError } from "../../beep/mod.ts";
import { source } from "../../ltn12/mod.ts";
import { join, noise } from "../support/bytes.ts";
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
  await using ends = await connected(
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
  const streamed = ends.channel.stream({
    headers: { a: "b" },
    body: source.table(chunks),
  });
  const behind = ends.channel.request("behind");
  const reply = await streamed;
  assertEquals([reply.headers, await toBytes(reply.body)], [{ a: "b" }, data]);
  assertEquals((await behind).text(), "behind");
  assertEquals(
    await toText((await ends.channel.stream(source.empty())).body),
    "",
  );
});

it("a reader that stops holds back a reply, and cancelling frees the channel", async () => {
  const flood = endless();
  await using ends = await connected((message) =>
    ({ flood: flood.body, big: noise(500_000) })[message.text()] ?? "pong"
  );
  await (await ends.channel.stream("big")).body.cancel();
  await ends.channel.stream("flood");
  await dawdle(ends.session);
  assert(flood.taken < 1_000_000, `${flood.taken}`);
  ends.session.abort();
  await flood.cancelled;
});

it("a handler that doesn't read holds back a message", async () => {
  const flood = endless();
  await using ends = await connected({
    onStream: ({ headers }) => headers.flood ? new Promise(() => {}) : "pong",
  });
  const lost = assertRejects(() =>
    ends.channel.request({ headers: { flood: "1" }, body: flood.body })
  );
  await dawdle(ends.session);
  assert(flood.taken < 1_000_000, `${flood.taken}`);
  ends.session.abort();
  await Promise.all([lost, flood.cancelled]);
});

it("answers that aren't read hold back the generator", async () => {
  let made = 0;
  await using ends = await connected(function* (message) {
    while (message.text() === "flood") yield new Uint8Array(1000).fill(++made);
  });
  const answers = ends.channel.answers("flood");
  await answers.next();
  await dawdle(ends.session);
  assert(made < 1000, `${made}`);
  for (let n = 2; n < 2000; n++) {
    assertEquals((await answers.next()).value.body[999], n % 256);
  }
});

it("an early refusal cancels the source, and the channel goes on", async () => {
  const flood = endless();
  await using ends = await connected(echo, { maxBodySize: 100_000 });
  await assertCode(() => ends.channel.request(flood.body), 554, "maxBodySize");
  await flood.cancelled;
  await assertCode(() => ends.channel.request(noise(2_000_000)), 554);
  assertEquals(
    (await ends.channel.request(noise(100_000))).body.length,
    100_000,
  );
  await ends.session.close();
  assertEquals(ends.errors, []);
});

it("a handler may reply without reading all of a body", async () => {
  await using ends = await connected({
    onStream: async ({ body }) => `${(await body.getReader().read()).done}`,
  });
  for (let i = 0; i < 2; i++) {
    assertEquals((await ends.channel.request(noise(500_000))).text(), "false");
  }
});

it("a source that fails midway never passes for a whole message", async () => {
  let handled = 0;
  await using ends = await connected(() => `${++handled}`);
  await assertRejects(
    () => ends.channel.request(failing()),
    Error,
    "disk on fire",
  );
  assertEquals((await ends.channel.request("")).text(), "1");
  await assertRejects(
    () => ends.channel.request(failing("part")),
    Error,
    "disk on fire",
  );
  assertEquals((await ends.session.finished).code, "aborted");
  await ends.server.close();
  assertEquals(handled, 1);
});

it("a reply's source that fails midway never passes for a whole reply", async () => {
  await using ends = await connected(({ body }) =>
    body.length ? failing(body) : failing()
  );
  await assertCode(() => ends.channel.request(""), 451);
  await assertRejects(
    async () => toBytes((await ends.channel.stream("part")).body),
    Error,
    "Cannot",
  );
  assertEquals(ends.errors.length, 2);
});

it("stream() throws a negative reply, and its signal covers the body", async () => {
  await using ends = await connected((message) => {
    if (message.text() === "refuse") throw new BeepError("no");
    return source.cat(source.string("start"), new ReadableStream());
  });
  await assertCode(() => ends.channel.stream("refuse"), 550);
  const controller = new AbortController();
  const { body } = await ends.channel.stream("", { signal: controller.signal });
  controller.abort();
  await assertCode(() => toBytes(body), "aborted");
});

it("a reply over a limit fails its call, and the channel goes on", async () => {
  const limits = {
    maxBodySize: 200_000,
    maxBuffered: 250_000,
    maxHeaderSize: 100,
  };
  await using ends = await connected((message) => message, {}, limits);
  await assertCode(
    () => ends.channel.request(noise(200_001)),
    "limit",
    "maxBodySize",
  );
  await assertCode(
    () => ends.channel.request({ headers: { a: "b".repeat(100) } }),
    "limit",
    "maxHeaderSize",
  );
  for (let i = 0; i < 3; i++) {
    assertEquals(
      (await ends.channel.request(noise(200_000))).body.length,
      200_000,
    );
  }
});

it("maxBuffered bounds the bodies that are gathered on all channels together", async () => {
  await using ends = await connected(echo, { maxBuffered: 15_000 });
  const unfinished = () =>
    source.cat(source.string(noise(10_000)), new ReadableStream());
  const channels = [ends.channel, await ends.session.start(ECHO)];
  const calls = channels.map((channel) => channel.request(unfinished()));
  await assertCode(() => Promise.race(calls), 554, "maxBuffered");
});

it("large requests in both directions on one channel don't deadlock", async () => {
  const bodies = [1, 2, 3, 4].map((seed) => noise(700_000, seed));
  const askAll = (channel) =>
    Promise.all(bodies.map(async (body) => (await channel.request(body)).body));
  const both = Promise.withResolvers();
  let [arrived, theirs] = [0];
  // By the time of the first replies, each end is halfway through a message.
  const echo = async ({ body }) => {
    if (++arrived === 2) both.resolve();
    await both.promise;
    return body;
  };
  await using ends = await connected(
    { onStart: (channel) => void (theirs = askAll(channel)), onMessage: echo },
    {},
    { profiles: { [ECHO]: echo }, timeout: 10 },
  );
  assertEquals(await Promise.all([askAll(ends.channel), theirs]), [
    bodies,
    bodies,
  ]);
});

it("a body can be read into the reader's own buffer", async () => {
  await using ends = await connected(echo);
  const { body } = await ends.channel.stream(noise(300_000));
  const reader = body.getReader({ mode: "byob" });
  const pieces = [];
  for (let buffer = new ArrayBuffer(7001);;) {
    const { done, value } = await reader.read(new Uint8Array(buffer));
    if (done) break;
    pieces.push(value.slice());
    buffer = value.buffer;
  }
  assertEquals(join(pieces), noise(300_000));
});

const ask = async (channel) => (await channel.request("may I?")).text();
const agreeing = { profiles: { [ECHO]: () => "yes" } };

it("a handler's own request gets past the messages that wait behind it", async () => {
  const handlers = [
    async ({ channel, body }) => `${await ask(channel)} ${body.length}`,
    async function* ({ channel, body }) {
      const answer = await toText((await channel.stream("may I?")).body);
      yield `${answer} ${body.length}`;
    },
    {
      onStream: async ({ channel, body }) =>
        `${await ask(channel)} ${(await toBytes(body)).length}`,
    },
  ];
  const pipelines = [[5, 70_000], [900_000, 5, 900_000], Array(300).fill(1000)];
  for (const handler of handlers) {
    for (const windowSize of [1000, 65_536]) {
      await using ends = await connected(handler, { windowSize }, agreeing);
      for (const sizes of pipelines) {
        const replies = sizes.map((size) =>
          texts(ends.channel.answers(noise(size)))
        );
        assertEquals(
          await Promise.all(replies),
          sizes.map((size) => [`yes ${size}`]),
        );
      }
    }
  }
});

it("a waiting message that is over a limit is refused, and holds up no reply", async () => {
  for (const limit of ["maxBodySize", "maxBuffered"]) {
    await using ends = await connected(({ channel }) => ask(channel), {
      [limit]: 100_000,
    }, agreeing);
    const first = ends.channel.request("");
    await assertCode(() => ends.channel.request(noise(1_000_000)), 554, limit);
    assertEquals((await first).text(), "yes");
  }
});

it("reading ahead stops at maxBuffered, and goes on when another channel makes room", async () => {
  const [flood, gate] = [endless(), Promise.withResolvers()];
  await using ends = await connected(
    {
      async onStream({ channel, headers }) {
        if (!headers.flood) return headers.ask ? ask(channel) : "pong";
        ask(channel).catch(() => {});
        await gate.promise;
        throw new BeepError("enough");
      },
    },
    { maxBuffered: 300_000 },
    agreeing,
  );
  const refused = assertCode(
    () => ends.channel.request({ headers: { flood: "1" }, body: flood.body }),
    550,
  );
  await dawdle(ends.session);
  const other = await ends.session.start(ECHO);
  const starved = other.request({
    headers: { ask: "1" },
    body: noise(200_000),
  });
  await dawdle(ends.session);
  assert(flood.taken < 1_300_000, `${flood.taken}`);
  gate.resolve();
  await refused;
  assertEquals((await starved).text(), "yes");
});

it("reading ahead holds short messages back before they reach maxPending", async () => {
  const gate = Promise.withResolvers();
  await using ends = await connected(
    {
      onStart: (channel) => void ask(channel).catch(() => {}),
      onMessage: (message) => message.text() === "ping" ? "" : gate.promise,
    },
    { windowSize: 4096, maxPending: 200 },
    { profiles: { [ECHO]: () => gate.promise } },
  );
  const replies = Array.from(
    { length: 1000 },
    () => ends.channel.request(noise(100)),
  );
  await dawdle(ends.session);
  gate.resolve("done");
  assertEquals(await texts(replies), Array(1000).fill("done"));
});
