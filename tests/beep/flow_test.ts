import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import { BeepError, core } from "../../beep/kernel/mod.ts";
import { join, noise, text } from "../support/bytes.ts";
import {
  closeXml,
  drain,
  ECHO,
  joined,
  lines,
  opened,
  pair,
  startXml,
  XML,
} from "./wire.ts";

const data = (size) => "x".repeat(size);

it("frame.destroy() opens the window, once", () => {
  const { send, read, frames, errors } = opened();
  send("MSG", 1, 1, data(4096), { more: true });
  assertEquals(read(), []);
  frames[0].destroy();
  frames[0][Symbol.dispose]();
  assertEquals(lines(read()), ["SEQ 1 4096 4096"]);
  send("MSG", 1, 1, data(4096), { more: true });
  send("MSG", 1, 1, "x");
  assertMatch(errors[0].message, /past the window/);
});

it("a SEQ goes before data, and only when the right edge moves forward", () => {
  const { core, send, read, frames } = opened();
  core.setWindowSize(1, 4096);
  core.setWindowSize(1, 100);
  send("MSG", 1, 1, data(3000));
  frames[0].destroy();
  assertEquals(read(), []);
  core.sendRpy(1, 1, "!");
  core.setWindowSize(1, 1_000_000);
  assertEquals(lines(read()), ["SEQ 1 3000 1000000", "RPY 1 1 . 0 1"]);
});

it("no SEQ is sent for a channel whose close is under way", () => {
  for (const begin of ["ours", "theirs", "session"]) {
    const { core, send, read, frames } = opened({ onClose() {} });
    send("MSG", 1, 1, data(4096));
    core.sendRpy(1, 1, "");
    if (begin === "theirs") send("MSG", 0, 2, closeXml(1));
    else core.close(begin === "ours" ? 1 : 0);
    read();
    frames[0].destroy();
    assertEquals(read(), []);
  }
});

it("a long message that crosses our close still gets through", () => {
  const { i, l, run } = joined({
    onMsg(frame) {
      if (!frame.more) frame.core.sendRpy(1, frame.messageno, "got it");
      frame.destroy();
    },
  });
  i.core.close(1);
  l.core.sendMsg(1, data(4096));
  l.core.sendMsg(1, data(20_000));
  run();
  assertEquals(l.frames.length, 2);
  assertEquals([i.log, l.log], [[["closed", 1]], [["closed", 1]]]);
});

it("a core keeps to a small window, to an idle SEQ, and ignores a late one", () => {
  const { core, send, read, errors } = opened();
  core.push("SEQ 1 0 4096\r\nSEQ 1 0 10\r\n");
  core.sendMsg(1, data(25));
  assertEquals(lines(read()), ["MSG 1 1 * 0 10"]);
  core.push("SEQ 1 10 0\r\n");
  assertEquals(read(), []);
  core.push("SEQ 1 10 4096\r\n");
  assertEquals(lines(read()), ["MSG 1 1 . 10 15"]);
  send("RPY", 1, 1, "");
  send("MSG", 0, 2, closeXml(1));
  core.push("SEQ 1 25 4096\r\n");
  assertEquals([core.chanStatus(1), errors], ["closed", []]);
});

it("channels take turns, and a stalled one holds up no other", () => {
  const { core, send, read } = opened();
  send("MSG", 0, 2, startXml(3));
  read();
  core.setFrameSize(1000);
  core.sendMsg(1, data(9000));
  core.sendMsg(3, data(2500));
  assertEquals(read().map(({ chno }) => chno), [1, 3, 1, 3, 1, 3, 1, 1]);
  core.sendMsg(3, "more");
  assertEquals(lines(read()), ["MSG 3 2 . 2500 4"]);
  assertEquals([core.queued(1), core.queued(3), core.queued()], [
    4904,
    0,
    4904,
  ]);
});

it("a busy channel doesn't fill the output ahead of a later message", () => {
  const { core, send, read } = opened();
  send("MSG", 0, 2, startXml(3));
  read();
  core.push("SEQ 1 0 10000000\r\n");
  core.sendMsg(1, data(5_000_000));
  core.pulled(core.pull().length);
  core.sendMsg(3, "urgent");
  assert(read().findIndex(({ chno }) => chno === 3) <= 1);
});

it("pull() gives the same bytes until they are pulled", () => {
  const end = core();
  const all = end.pull();
  end.pulled(10);
  assertEquals(end.pull(), all.subarray(10));
  end.pulled(all.length - 10);
  assertEquals(end.pull(), null);
});

it("onPullable tells of new output, and onDrain of a queue that has emptied", () => {
  const events = [];
  const { core, read } = opened({
    onPullable: () => events.push("pullable"),
    onDrain: (_, chno) => events.push(`drain ${chno}`),
  });
  events.length = 0;
  core.sendMsg(1, data(3000));
  core.sendMsg(1, data(3000));
  read();
  assertEquals(events, ["pullable"]);
  core.push("SEQ 1 4096 4096\r\n");
  read();
  assertEquals(events, ["pullable", "pullable", "drain 1"]);
});

it("cores that call each other from their callbacks don't nest", () => {
  let [depth, deepest, count] = [0, 0, 0];
  const flush = (from) => {
    const to = from === a ? b : a;
    for (let out; (out = from.pull());) {
      to.push(out);
      from.pulled(out.length);
    }
  };
  const a = core({
    onPullable: flush,
    onConnected: (end) => end.start(ECHO),
    onStarted: (end) => end.sendMsg(1, "ping"),
    onRpy(frame) {
      deepest = Math.max(deepest, ++depth);
      frame.destroy();
      if (++count < 5000) a.sendMsg(1, "ping");
      else a.close();
      depth--;
    },
  });
  const b = core({
    il: "L",
    profiles: [ECHO],
    onPullable: flush,
    onMsg(frame) {
      b.sendRpy(1, frame.messageno, frame.payload);
      frame.destroy();
    },
  });
  flush(a);
  flush(b);
  assertEquals([count, deepest], [5000, 1]);
  assertEquals([a.status().status, b.status().status], ["closed", "closed"]);
});

it("a callback that throws loses no frame", () => {
  const seen = [];
  const { core, frame } = opened({
    onMsg({ payload }) {
      if (seen.push(text(payload)) === 1) throw new Error("mine");
    },
  });
  const input = join([frame("MSG", 1, 1, "a"), frame("MSG", 1, 2, "b")]);
  assertThrows(() => core.push(input), Error, "mine");
  assertEquals([seen, core.status().status], [["a", "b"], "open"]);
});

it("257 channels carry messages at once by default", () => {
  const { i, l, run } = pair();
  const numbers = Array.from({ length: 257 }, () => i.core.start(ECHO));
  run();
  for (const chno of numbers) i.core.sendMsg(chno, noise(100, chno));
  run();
  assertEquals(
    l.frames.map((frame) => [frame.channelno, frame.payload]),
    numbers.map((chno) => [chno, noise(100, chno)]),
  );
});

it("maxChannels refuses a start at either end, and the session goes on", () => {
  const { i, run } = joined({ maxChannels: 2 }, { maxChannels: 1 });
  i.core.start(ECHO);
  assertThrows(() => i.core.start(ECHO), BeepError, "maxChannels");
  run();
  assertEquals(i.log, [["startErr", 3, 550, "too many channels", undefined]]);
});

it("maxQueued refuses a message, and ends a session whose peer takes no replies", () => {
  const { core, send, errors } = opened({ maxQueued: 10_000 });
  core.sendMsg(1, data(20_000));
  assertThrows(() => core.sendMsg(1, "x"), BeepError, "maxQueued");
  for (let msgno = 1; errors.length === 0; msgno++) {
    assert(msgno <= 3);
    send("MSG", 1, msgno);
    core.sendRpy(1, msgno, data(6000));
  }
  assertMatch(errors[0].message, /maxQueued/);
});

it("maxPending counts messages and answers that take no room in the window", () => {
  const messages = opened({ maxPending: 3 });
  for (const msgno of [1, 2, 3]) messages.send("MSG", 1, msgno);
  assertEquals(messages.errors, []);
  messages.send("MSG", 1, 4);
  assertMatch(messages.errors[0].message, /await a reply.*maxPending/);

  const answers = opened({ maxPending: 3 });
  answers.core.sendMsg(1, "list");
  for (const ansno of [0, 1, 2, 3]) {
    assertEquals(answers.errors, []);
    answers.send("ANS", 1, 1, "", { more: true, ansno });
  }
  assertMatch(answers.errors[0].message, /unfinished answers.*maxPending/);
});

it("maxControlSize ends a session whose start has no end", () => {
  const { core, send, errors } = opened({ maxControlSize: 5000 });
  send("MSG", 0, 2, XML + data(3000), { more: true });
  drain(core);
  send("MSG", 0, 2, data(3000), { more: true });
  assertMatch(errors[0].message, /maxControlSize/);
});
