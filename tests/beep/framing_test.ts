import {
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertThrows,
} from "@std/assert";
import { it } from "@std/testing/bdd";
import { BeepError, core } from "../../beep/kernel/mod.ts";
import { bytes, join, text } from "../support/bytes.ts";
import { lines, opened, scripted, startXml, XML } from "./wire.ts";

const A = "aEND\r\n";

// Our messages 1 and 2 await replies on channel 1 when each input arrives.
const POORLY_FORMED = [
  ["an unknown keyword", "GET", /keyword isn't/],
  ["a keyword in lower case", `msg 1 1 . 0 1\r\n${A}`, /keyword isn't/],
  ["a missing parameter", "MSG 1 1 . 0\r\n", /parameter.*payload size/],
  ["a parameter too many", "MSG 1 1 . 0 1 0\r\n", /last parameter/],
  ["a doubled space", "MSG  1 1 . 0 1\r\n", /parameter.*channel number/],
  ["a negative number", "MSG 1 -1 . 0 1\r\n", /parameter.*message number/],
  ["a huge message number", "MSG 1 2147483648 . 0 1\r\n", /message number/],
  ["a huge sequence number", "MSG 1 1 . 4294967296 1\r\n", /sequence number/],
  ["a bad continuation", "MSG 1 1 + 0 1\r\n", /continuation indicator/],
  ["a missing answer number", "ANS 1 1 . 0 1\r\n", /answer number/],
  ["a bare LF", "MSG 1 1 . 0 1\n", /CRLF/],
  ["an endless header", `MSG ${"1".repeat(58)}`, /longer than the limit/],
  ["an unknown channel", "MSG 3 1 . 0 1\r\n", /channel 3 doesn't exist/],
  [
    "a message number in use",
    `MSG 1 7 . 0 1\r\n${A}MSG 1 7 . 1 1\r\n`,
    /reply hasn't been completely sent/,
  ],
  [
    "a second reply",
    `RPY 1 1 . 0 1\r\n${A}RPY 1 1 . 1 1\r\n`,
    /already been completely received/,
  ],
  ["a reply to nothing", "RPY 1 3 . 0 1\r\n", /never been sent/],
  ["a reply out of order", "RPY 1 2 . 0 1\r\n", /out of order/],
  [
    "ERR within RPY",
    `RPY 1 1 * 0 1\r\n${A}ERR 1 1 . 1 1\r\n`,
    /keyword changes/,
  ],
  [
    "RPY within MSG",
    `MSG 1 1 * 0 1\r\n${A}RPY 1 1 . 1 1\r\n`,
    /keyword changes/,
  ],
  [
    "MSG within RPY",
    `RPY 1 1 * 0 1\r\n${A}MSG 1 1 . 1 1\r\n`,
    /keyword changes/,
  ],
  [
    "RPY after ANS",
    `ANS 1 1 . 0 1 0\r\n${A}RPY 1 1 . 1 1\r\n`,
    /keyword changes/,
  ],
  ["NUL after RPY", `RPY 1 1 * 0 1\r\n${A}NUL 1 1 . 1 0\r\n`, /isn't ANS/],
  [
    "a message within another",
    `MSG 1 1 * 0 1\r\n${A}MSG 1 2 . 1 1\r\n`,
    /intermediate frame before/,
  ],
  ["a wrong sequence number", "MSG 1 1 . 5 1\r\n", /sequence number is 5/],
  ["an intermediate NUL", "NUL 1 1 * 0 0\r\n", /NUL has the intermediate/],
  ["a NUL with data", "NUL 1 1 . 0 1\r\n", /NUL has a payload/],
  ["a NUL with two bytes", "NUL 1 1 . 0 2\r\nabEND\r\n", /NUL has a payload/],
  [
    "a NUL within an answer",
    `ANS 1 1 * 0 1 0\r\n${A}NUL 1 1 . 1 0\r\n`,
    /before the end of an answer/,
  ],
  ["a wrong trailer", "MSG 1 1 . 0 1\r\nab", /trailer/],
  ["a frame past the window", "MSG 1 1 . 0 4097\r\n", /past the window/],
  ["a SEQ with a bad window", "SEQ 1 0 x\r\n", /window size/],
  ["a SEQ for bytes never sent", "SEQ 1 99 4096\r\n", /never sent/],
  ["a SEQ for an unknown channel", "SEQ 9 0 4096\r\n", /doesn't exist/],
];

for (const [name, input, rule] of POORLY_FORMED) {
  it(`push() ends the session without a response on ${name}`, () => {
    for (const pieces of [[input], [...input]]) {
      const { core, errors, read } = opened();
      core.sendMsg(1, "one");
      core.sendMsg(1, "two");
      read();
      core.start("urn:never-sent");
      for (const piece of pieces) core.push(piece);
      core.push("more rubbish");
      assertEquals(errors.length, 1);
      assertInstanceOf(errors[0], BeepError);
      assertMatch(errors[0].message, rule);
      assertEquals(core.status().status, "failed");
      assertEquals(core.pull(), null);
    }
  });
}

it("status() gives the cause of a failure and its channel", () => {
  const { core, errors } = opened();
  core.push("MSG 1 1 . 5 1\r\n");
  assertEquals(core.status(), {
    status: "failed",
    text: errors[0].message,
    chno: 1,
  });
  assertEquals(core.chanStatus(1), "closed");
  assertThrows(() => core.sendMsg(1, "late"), BeepError, "ended");
});

it("push() throws a violation when there is no onFatal", () => {
  assertThrows(() => core().push("HTTP/1.1"), BeepError, "keyword");
});

it("push() refuses a message before the greeting, and answers on channel 0", () => {
  for (const keyword of ["MSG", "ANS", "NUL"]) {
    const { send, errors } = scripted({ il: "L" });
    send(keyword, 0, 0, keyword === "NUL" ? "" : startXml(1));
    assertMatch(errors[0].message, /before the greeting|no place on channel 0/);
  }
});

it("a frame tells what it is", () => {
  const { core, send, frames } = opened();
  send("MSG", 1, 7, "\r\nhi", { more: true });
  const [frame] = frames;
  const { type, channelno, messageno, answerno, more } = frame;
  assertEquals(
    [type, channelno, messageno, answerno, more, frame.core],
    ["msg", 1, 7, undefined, true, core],
  );
  frame.destroy();
  assertEquals(frame.payload, bytes("\r\nhi"));
  assertEquals(`${frame}`, "frame{MSG 1 7 * 0 4}");
  assertEquals(`${core}`, "core{listener, open}");
});

it("push() takes interleaved answers, and Vortex's NUL that holds CRLF", () => {
  const { core, send, frames, errors } = opened();
  core.sendMsg(1, "list");
  core.sendMsg(1, "next");
  send("ANS", 1, 1, "a", { more: true, ansno: 0 });
  send("ANS", 1, 1, "b", { more: true, ansno: 4294967295 });
  send("ANS", 1, 1, "c", { ansno: 0 });
  send("ANS", 1, 1, "d", { ansno: 4294967295 });
  send("NUL", 1, 1, "\r\n");
  send("RPY", 1, 2, "e");
  assertEquals(errors, []);
  assertEquals(frames.map((f) => [f.type, f.answerno, text(f.payload)]), [
    ["ans", 0, "a"],
    ["ans", 4294967295, "b"],
    ["ans", 0, "c"],
    ["ans", 4294967295, "d"],
    ["nul", undefined, ""],
    ["rpy", undefined, "e"],
  ]);
});

it("replies leave in the order of their messages, each answer whole", () => {
  const { core, send, read } = opened();
  for (const msgno of [5, 3, 9]) send("MSG", 1, msgno, "?");
  core.sendErr(1, 9, "no");
  assertEquals(core.sendAns(1, 3, "a", true), 0);
  assertEquals(read(), []);
  assertEquals([core.sendAns(1, 3, "b"), core.sendAns(1, 3, "c")], [0, 1]);
  core.sendNul(1, 3);
  assertEquals(core.sendRpy(1, 5, "yes"), 5);
  assertEquals(lines(read()), [
    "RPY 1 5 . 0 3",
    "ANS 1 3 * 3 1 0",
    "ANS 1 3 . 4 1 0",
    "ANS 1 3 . 5 1 1",
    "NUL 1 3 . 6 0",
    "ERR 1 9 . 6 2",
  ]);
});

it("a reply doesn't break into a message that is being sent", () => {
  const { core, send, read } = opened();
  core.sendMsg(1, "a", true);
  read();
  send("MSG", 1, 1, "?");
  core.sendRpy(1, 1, "!");
  assertEquals(read(), []);
  assertEquals(core.sendMsg(1, "b"), 1);
  assertEquals(lines(read()), ["MSG 1 1 . 1 1", "RPY 1 1 . 2 1"]);
});

it("an early ERR drops the rest of the message that is arriving", () => {
  const { core, send, read, frames, errors } = opened();
  send("MSG", 1, 1, "a", { more: true });
  core.sendErr(1, 1, "no");
  read();
  frames[0].destroy();
  send("MSG", 1, 1, "b".repeat(4000), { more: true });
  send("MSG", 1, 1, "c".repeat(4000));
  send("MSG", 1, 1, "next");
  assertEquals(errors, []);
  assertEquals(frames.map((frame) => text(frame.payload)), ["a", "next"]);
});

it("an early ERR ends the message that is being sent with an empty frame", () => {
  const { core, send, read } = opened();
  core.sendMsg(1, "a".repeat(9000), true);
  read();
  send("ERR", 1, 1, "no");
  assertEquals(lines(read()), ["MSG 1 1 . 4096 0"]);
  assertEquals(core.sendMsg(1, "the rest"), 1);
  core.push("SEQ 1 4096 4096\r\n");
  core.sendMsg(1, "next");
  assertEquals(lines(read()), ["MSG 1 2 . 4096 4"]);
  assertEquals(core.queued(), 0);
});

it("a message that nobody expects gets an error", () => {
  const { send, read } = opened({ onMsg: undefined });
  send("MSG", 1, 1, "a", { more: true });
  send("MSG", 1, 1, "b");
  assertEquals(read().map((frame) => frame.text), [
    `${XML}<error code='550'>not expected</error>`,
  ]);
});

it("a core keeps its own copy of what it is given", () => {
  const { core, frame, frames, read } = opened();
  const input = frame("MSG", 1, 1, "hello");
  core.push(input);
  input.fill(0);
  const output = bytes("world");
  core.sendRpy(1, 1, output);
  output.fill(0);
  assertEquals([text(frames[0].payload), read()[0].text], ["hello", "world"]);
});

it("a core refuses wrong use and goes on", () => {
  const { core: end, send, read } = opened();
  send("MSG", 1, 1, "?");
  assertThrows(() => end.sendMsg(0, "x"), RangeError, "chno");
  assertThrows(() => end.sendMsg(3, "x"), RangeError, "isn't open");
  assertThrows(() => end.sendMsg(1, 5), TypeError, "data");
  assertThrows(() => end.sendRpy(1, 2, "x"), RangeError, "await a reply");
  assertThrows(() => end.pulled(1), RangeError, "size");
  assertThrows(() => end.setWindowSize(1, 0), RangeError, "size");
  end.sendAns(1, 1, "a", true);
  assertThrows(() => end.sendNul(1, 1), TypeError, "can't follow");
  end.sendAns(1, 1, "b");
  assertThrows(() => end.sendRpy(1, 1, "x"), TypeError, "can't follow");
  end.sendNul(1, 1);
  assertThrows(() => end.sendAns(1, 1, "x"), RangeError, "await a reply");
  assertEquals(read().map((frame) => frame.keyword), ["ANS", "ANS", "NUL"]);
  assertThrows(() => core({ on_msg() {} }), TypeError, "on_msg");
  assertThrows(() => core({ il: "X" }), TypeError, "il");
  assertThrows(() => core({ error: { ecode: 421 } }), TypeError, "listener");
});

it("push() from inside a callback takes its turn, with its own copy", () => {
  const seen = [];
  const { core, frame } = opened({
    onMsg({ payload }) {
      if (seen.push(text(payload)) > 1) return;
      const third = frame("MSG", 1, 3, "c");
      core.push(third);
      third.fill(0);
    },
  });
  core.push(join([frame("MSG", 1, 1, "a"), frame("MSG", 1, 2, "b")]));
  assertEquals(seen, ["a", "b", "c"]);
});
