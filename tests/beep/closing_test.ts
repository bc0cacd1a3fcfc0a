import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as beep from "../../beep/mod.ts";
import { create } from "../../socket/loop/mod.ts";
import { bytes } from "../support/bytes.ts";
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
  texts,
} from "./loopback.ts";
import { closeXml, ECHO, startXml, XML } from "./wire.ts";

const { BeepError } = beep;
const never = () => new Promise(() => {});
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const COUNT = 300;

/** A handler that gives many answers of one size, and says when it has. */
function producer(size) {
  const { promise, resolve } = Promise.withResolvers();
  return {
    produced: promise,
    *handler() {
      for (let n = 0; n < COUNT; n++) yield new Uint8Array(size);
      resolve();
    },
  };
}

/**
 * Asks for answers on channel 1 and takes one every `gap` ms. It agrees to each
 * close, and gives the number of answers once the session is over.
 */
async function collect(
  peer,
  { gap = 10, acknowledges = true, closes = false },
) {
  await peer.socket.send("SEQ 1 0 2000000\r\n");
  await peer.send("MSG", 1, 1, "\r\n");
  if (closes) await peer.send("MSG", 0, 9, closeXml(0));
  for (let stored = 0;;) {
    const { keyword, chno, msgno, seqno, payload, text } = await peer.next();
    if (keyword === "ANS") {
      stored++;
      await pause(gap);
      const seq = `SEQ 1 ${seqno + payload.length} 2000000\r\n`;
      if (acknowledges) await peer.socket.send(seq);
    } else if (chno === 0) {
      if (keyword === "MSG") await peer.send("RPY", 0, msgno, `${XML}<ok />`);
      if (/<ok|number='0'/.test(text)) return stored;
    }
  }
}

async function started(peer) {
  await peer.send("MSG", 0, 1, startXml(1));
  await peer.next();
  return peer;
}

it("a close waits while a slow peer reads what was sent", async () => {
  const dispose = (end) => end[Symbol.asyncDispose]();
  async function asClient(close, size, manner, options) {
    const { handler, produced } = producer(size);
    await using server = await rawServer([ECHO], async (peer) => {
      await acceptStart(peer);
      assertEquals(await collect(peer, manner), COUNT);
    });
    const session = await open(server, {
      profiles: { [ECHO]: handler },
      ...options,
    });
    await session.start(ECHO);
    await produced;
    await close(session);
    assertEquals(await session.finished, undefined);
  }
  async function asServer(close) {
    const { handler, produced } = producer(2500);
    const server = await serve(handler);
    using peer = await started(await rawClient(server));
    const stored = collect(peer, {});
    await produced;
    await Promise.all([close(server), stored]);
    assertEquals(await stored, COUNT);
  }
  const silent = { acknowledges: false };
  await Promise.all([
    asClient((session) => session.close({ timeout: 60 }), 2500, {}),
    asClient((session) => session.close(), 2500, {}, { timeout: 2.5 }),
    asClient((session) => session.close(), 1, silent),
    asClient(dispose, 2500, silent),
    asClient(dispose, 1, {}),
    asServer(dispose),
    asServer((server) => server.close({ timeout: 60 })),
  ]);
});

it("a peer that asks for the close can still read and acknowledge all that was sent", async () => {
  const manner = { gap: 0, closes: true };
  const { handler } = producer(2500);
  const authority = await makeAuthority();
  await using server = await serve(handler, { tls: await authority.issue() });
  for (const secure of [false, true]) {
    using plain = await rawClient(server);
    let peer = plain;
    if (secure) {
      await peer.send("MSG", 0, 1, startXml(1, "http://iana.org/beep/TLS"));
      await peer.next();
      await peer.send("MSG", 1, 1, `${XML}<ready />`);
      await peer.next();
      await peer.socket.starttls({ caCerts: [authority.cert] });
      peer = byHand(peer.socket);
      await peer.send("RPY", 0, 0, `${XML}<greeting />`);
      await peer.next();
    }
    assertEquals(await collect(await started(peer), manner), COUNT);
    assertEquals(await peer.socket.receive("*a"), bytes(""));
  }

  const loop = create();
  const listener = await beep.listen(
    {
      loop,
      profiles: [ECHO],
      onMsg({ core, channelno, messageno }) {
        for (const answer of handler()) {
          core.sendAns(
            channelno,
            messageno,
            answer,
          );
        }
        core.sendNul(channelno, messageno);
      },
      onClosed: () => listener.close(),
    },
    0,
    host,
  );
  const running = loop.start();
  using peer = await started(await rawClient(listener.getsockname()));
  assertEquals(await collect(peer, manner), COUNT);
  await running;
});

it("a close that the peer doesn't agree to is a failure", async () => {
  async function ignored(close, options) {
    await using server = await rawServer(
      [],
      (peer) => peer.socket.receive("*a"),
    );
    const session = await open(server, options);
    await close(session);
    assertEquals((await session.finished).code, "timeout");
    await session.close();
  }
  await Promise.all([
    ignored((session) =>
      assertCode(() => session.close({ timeout: 0.05 }), "timeout")
    ),
    ignored((session) => assertCode(() => session.close(), "timeout"), {
      timeout: 2.5,
    }),
    ignored((session) => session[Symbol.asyncDispose](), { timeout: null }),
  ]);
});

it("the first close() after a loss reports the replies that were lost", async () => {
  for (const handler of [never, () => new Uint8Array(5000)]) {
    const arrived = Promise.withResolvers();
    await using server = await rawServer([ECHO], async (peer) => {
      await acceptStart(peer);
      await peer.socket.send("SEQ 1 0 100000\r\n");
      await peer.send("MSG", 1, 1, "\r\n");
      await (handler === never ? arrived.promise : peer.next());
    });
    const session = await open(server, {
      profiles: { [ECHO]: () => (arrived.resolve(), handler()) },
    });
    const channel = await session.start(ECHO);
    await session.finished;
    for (const end of [channel, session]) {
      await assertRejects(() => end.close(), beep.SocketError, "Cannot close");
      await end.close();
    }
  }
});

it("close() resolves after a loss that cost no reply, and after abort()", async () => {
  await using server = await rawServer([ECHO], async (peer) => {
    await acceptStart(peer);
    await peer.next();
  });
  const session = await open(server);
  const channel = await session.start(ECHO);
  await assertRejects(() => channel.request(""), beep.SocketError);
  await channel.close();
  await session.close();
  assert(await session.finished instanceof beep.SocketError);

  const arrived = Promise.withResolvers();
  await using ends = await connected((message) => {
    arrived.resolve(message);
    return never();
  });
  const lost = assertRejects(() => ends.channel.request(""));
  const message = await arrived.promise;
  message.session.abort();
  await message.channel.close();
  await message.session.close();
  await lost;
});

it("close() waits for a reply that nobody wants only if it has a timeout of its own", async () => {
  async function abandoned(close) {
    await using ends = await connected(never, {}, { timeout: null });
    const { channel, session } = ends;
    await assertCode(() => channel.request("", { timeout: 0.01 }), "timeout");
    await close(channel);
    await close(session);
    assertEquals((await session.finished).code, "timeout");
  }
  await Promise.all([
    abandoned((end) => end.close()),
    abandoned((end) =>
      assertCode(() => end.close({ timeout: 0.01 }), "timeout")
    ),
  ]);
});

it("a handler that is at work when its end closes can still ask back", async () => {
  for (const end of ["channel", "session"]) {
    let closed;
    await using ends = await connected(
      async (message) => {
        closed = message[end].close();
        await pause(1);
        return await message.channel.request("");
      },
      {},
      { profiles: { [ECHO]: () => "yes" } },
    );
    assertEquals((await ends.channel.request("")).text(), "yes");
    await closed;
  }
});

it("a close carries its code, text and language", async () => {
  const reason = { code: 421, text: "going <down>", lang: "en" };
  const said = [];
  await using server = await rawServer([ECHO], async (peer) => {
    await acceptStart(peer);
    while (said.length < 2) {
      const { msgno, text } = await peer.next();
      said.push(text);
      await peer.send("RPY", 0, msgno, `${XML}<ok />`);
    }
  });
  const session = await open(server);
  const channel = await session.start(ECHO);
  for (const end of [channel, session]) {
    await assertRejects(() => end.close({ code: 42 }), RangeError, "code");
    await assertRejects(() => end.close({ text: 1 }), TypeError, "text");
    await end.close(reason);
  }
  assertEquals(
    said,
    [1, 0].map((chno) =>
      `${XML}<close number='${chno}' code='421' xml:lang='en'>going &lt;down&gt;</close>`
    ),
  );
  assertEquals(await session.finished, undefined);
});

it("the reason of the peer's close is reported without any callback", async () => {
  const opened = Promise.withResolvers();
  await using ends = await connected({ onStart: opened.resolve });
  await (await opened.promise).close({ code: 554, text: "bad record" });
  const error = await assertCode(
    () => ends.channel.request(""),
    "closed",
    "554 bad record",
  );
  assertEquals([error.cause.code, ends.channel.signal.reason.cause.code], [
    554,
    554,
  ]);

  await ends.server.close({ code: 421, text: "restarting" });
  const { code, reply } = await ends.session.finished;
  assertEquals([code, reply], [421, "restarting"]);
  await assertCode(() => ends.session.start(ECHO), "closed", "421 restarting");
  await ends.session.close();
});

it("a close with a failure's code doesn't break off answers that are complete", async () => {
  let closed;
  await using ends = await connected(async function* ({ channel }) {
    closed ??= channel.close({ code: 421 });
    yield "a";
    await pause(10);
    yield "b";
  });
  const calls = [1, 2].map(() => texts(ends.channel.answers("")));
  assertEquals(await Promise.all(calls), [["a", "b"], ["a", "b"]]);
  await closed;
});

it("a close with a failure's code gets between the answers to a peer that keeps asking", async () => {
  const answers = ["a", "b", "c"].map((letter) => letter.repeat(3000));
  const busy = Promise.withResolvers();
  let count = 0;
  await using ends = await connected(
    function* () {
      if (++count === 50) busy.resolve();
      yield* answers;
    },
    {},
    { windowSize: 4096 },
  );
  const channels = await Promise.all(
    Array.from({ length: 8 }, () => ends.session.start(ECHO)),
  );
  const keepAsking = (channel) =>
    assertCode(async () => {
      for (let n = 0; n < 1000; n++) {
        assertEquals(await texts(channel.answers("")), answers);
      }
    }, "closed");
  const asking = Promise.all(
    [...channels, ...channels, ...channels].map(keepAsking),
  );
  await busy.promise;
  await Promise.all([ends.server.close({ code: 421 }), asking]);
  for (const { signal } of channels) {
    assertEquals(signal.reason.cause.code, 421);
  }
});

it("a close with a failure's code waits for answers that began after it was called", async () => {
  const [opened, begun] = [Promise.withResolvers(), Promise.withResolvers()];
  await using ends = await connected(
    {
      onStart: opened.resolve,
      async *onMessage() {
        yield "a";
        await asked;
        await pause(10);
        yield "b";
      },
    },
    {},
    { profiles: { [ECHO]: () => begun.promise } },
  );
  const channel = await opened.promise;
  // The close can't leave before this has its reply.
  const asked = channel.request("");
  const closed = channel.close({ code: 421 });
  const answers = ends.channel.answers("");
  await answers.next();
  begun.resolve();
  assertEquals(await texts(answers), ["b"]);
  await closed;
});

it("onClose sees a close and may refuse it, at either end", async () => {
  for (const byListener of [false, true]) {
    const [seen, errors, accepted] = [[], [], Promise.withResolvers()];
    const verdicts = [];
    const onClose = async (end, { code, text }) => {
      seen.push([end.number ?? 0, code, text]);
      const verdict = await verdicts.shift();
      if (verdict) throw verdict;
    };
    const options = {
      profiles: {
        [ECHO]: { onStart: accepted.resolve, onMessage: echo, onClose },
      },
      onClose,
      onError: (error) => errors.push(error.message),
    };
    await using ends = await connected(undefined, options, options);
    const channel = byListener ? await accepted.promise : ends.channel;
    const { session } = channel;
    const busy = new BeepError("still working", { code: 450 });

    verdicts.push(busy, new Error("the secret"), busy, busy);
    await assertCode(
      () => channel.close({ code: 421, text: "bye" }),
      450,
      "still working",
    );
    await assertCode(() => channel.close(), 451);
    await assertCode(() => session.close(), 450);
    assertEquals((await channel.request("open")).text(), "open");
    assertEquals([seen[0], errors], [[1, 421, "bye"], ["the secret"]]);

    await channel.close();
    verdicts.push(busy, busy);
    await assertCode(() => session.close({ code: 421 }), 450);
    assertEquals(seen.at(-1), [0, 421, undefined]);
    assert(!session.closed);
    await session[Symbol.asyncDispose]();
    assertEquals((await session.finished).code, 450);
  }
});
