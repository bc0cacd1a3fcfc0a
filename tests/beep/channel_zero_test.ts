import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import { BeepError, ecodes } from "../../beep/kernel/mod.ts";
import { bytes, join } from "../support/bytes.ts";
import {
  closeXml,
  ECHO,
  joined,
  lines,
  opened,
  pair,
  scripted,
  startXml,
  XML,
} from "./wire.ts";

const texts = (frames) => frames.map((frame) => frame.text);

it("a core greets at once, in one frame, before any SEQ or start", () => {
  const { core, read } = scripted({ features: "x-a x-b", localize: "fr en" });
  core.setFrameSize(10);
  core.setWindowSize(0, 20_000);
  core.start(ECHO);
  const frames = read();
  assertEquals(lines(frames), ["RPY 0 0 . 0 141", "SEQ 0 0 20000"]);
  assertEquals(
    frames[0].text,
    `${XML}<greeting features='x-a x-b' localize='fr en'><profile uri='${ECHO}' /></greeting>`,
  );
});

it("a greeting is reported, and kept", () => {
  const { i, run } = pair({}, { features: "x-a", localize: "fr" });
  assertEquals([i.core.greeting, i.core.status().status], [
    undefined,
    "greeting",
  ]);
  run();
  assertEquals(i.log, [["connected", [ECHO], "x-a", "fr"]]);
  assertEquals(i.core.greeting, {
    profiles: [ECHO],
    features: "x-a",
    localize: "fr",
  });
});

it("a listener may refuse the session, and a SEQ after that is ignored", () => {
  const error = { ecode: ecodes.unavailable, emsg: "a <b> & c", elang: "en" };
  const { i, l, run } = pair({}, { error });
  run();
  i.core.push("SEQ 0 63 15386\r\n");
  assertEquals([i.log, l.log], [[["connectErr", 421, "a <b> & c", "en"]], []]);
  assertEquals([i.core.status().status, l.core.status().status], [
    "refused",
    "refused",
  ]);
  assertEquals(i.errors, []);
});

it("a start carries several profiles, a server name and a chosen number", () => {
  let asked;
  const { i, l, run } = pair({ localize: "fr" }, {
    onStart: (ch0) => asked = ch0,
  });
  const profiles = [{ uri: "urn:a'<&\"", content: "first" }, { uri: ECHO }];
  assertEquals(i.core.start({ profiles, servername: "a&b", chno: 41 }), 41);
  run();
  assertEquals(
    [
      asked.channelno,
      asked.messageno,
      asked.profiles,
      asked.servername,
      asked.localize,
    ],
    [41, 1, profiles, "a&b", "fr"],
  );
  assertEquals([asked.core, asked.error], [l.core, undefined]);
  assertMatch(`${asked}`, /^chan0\{start 41: urn:a/);
  assertEquals([i.core.chanStatus(41), l.core.chanStatus(41)], [
    "starting",
    "starting",
  ]);
  assertThrows(() => asked.accept("urn:other"), TypeError, "uri");
  asked.accept(ECHO, "back");
  assertThrows(() => asked.reject(), TypeError, "already");
  asked.destroy();
  run();
  assertEquals(i.log[1], ["started", 41, ECHO, "back"]);
  assertEquals([i.core.chanStatus(41), l.core.servername], ["open", "a&b"]);
});

it("start() refuses a number, a URI or content that can't be sent", () => {
  const { i: { core } } = joined();
  const start = (more) => () => core.start({ profiles: ECHO, ...more });
  assertThrows(start({ chno: 2 }), RangeError, "odd");
  assertThrows(start({ chno: 1 }), RangeError, "in use");
  assertThrows(start({ profiles: [] }), RangeError, "empty");
  assertThrows(start({ servername: "\0" }), TypeError, "servername");
  assertThrows(() => core.start(ECHO, "é".repeat(2049)), RangeError, "4096");
  assertEquals(core.pull(), null);
});

it("piggybacked content is written the way that every peer reads", () => {
  const cases = [
    ["hello", ">hello<"],
    ["<ready />", "><![CDATA[<ready />]]><"],
    [" ", "><![CDATA[ ]]><"],
    ["a]]>b\r\n", ">a]]&gt;b&#13;\n<"],
    [new Uint8Array(60), ` encoding='base64'>${"A".repeat(80)}<`],
    ["\0", " encoding='base64'>AA==<", bytes("\0")],
  ];
  for (const [content, written, arrives = content] of cases) {
    let got;
    const { i, run } = pair({}, {
      onStart: (ch0) => got = ch0.profiles[0].content,
    });
    i.core.start(ECHO, content);
    assertEquals(
      run().find(({ keyword }) => keyword === "MSG").text,
      `${XML}<start number='1'><profile uri='${ECHO}'${written}/profile></start>`,
    );
    assertEquals(got, arrives);
  }
});

it("a start is understood as Vortex, Swirl, beepcore-java and the RFC write it", () => {
  const cases = [
    ["serverName='s'", ">\r\n  <![CDATA[<a>&amp;]]>\r\n", "<a>&amp;"],
    ["server_name='s' ", " >&lt;a b=&apos;&#49;&apos;&gt;", "<a b='1'>"],
    ["serverName='s'", " encoding='base64'><![CDATA[aGk=\n]]>", bytes("hi")],
  ];
  for (const [name, rest, content] of cases) {
    let asked;
    const { send } = scripted({ il: "L", onStart: (ch0) => asked = ch0 });
    send("RPY", 0, 0, `${XML}<greeting>\r\n</greeting>\r\n`);
    send(
      "MSG",
      0,
      0,
      `${XML}<start number='3' ${name}>\r\n <profile uri='u'${rest}</profile></start>`,
    );
    assertEquals([asked.servername, asked.profiles], ["s", [{
      uri: "u",
      content,
    }]]);
  }
});

it("XML is read in the character set that its header names", () => {
  const { send, log } = scripted();
  const head =
    "Content-Type: application/beep+xml;\r\n charset=iso-8859-1\r\n\r\n";
  send(
    "ERR",
    0,
    0,
    join([bytes(`${head}<error code='421'>`), [0xe9], bytes("</error>")]),
  );
  assertEquals(log, [["connectErr", 421, "é", undefined]]);
});

it("a refused start leaves the session open, even with 421 and no headers", () => {
  const { core, send, log } = opened();
  assertEquals(core.start(ECHO), 2);
  send("ERR", 0, 1, "\r\n<error code='421' >not now</error>");
  assertEquals(log, [["startErr", 2, 421, "not now", undefined]]);
  assertEquals([core.chanStatus(2), core.status().status], ["closed", "open"]);
});

it("nothing is sent on a channel before the reply that starts it", () => {
  const asked = [];
  const { i, l, run } = pair({}, { onStart: (ch0) => asked.push(ch0) });
  i.core.start(ECHO);
  i.core.start(ECHO);
  run();
  asked[1].accept();
  l.core.setWindowSize(3, 50_000);
  l.core.sendMsg(3, "early");
  assertEquals(run(), []);
  asked[0].destroy();
  assertEquals(run().map(({ keyword }) => keyword), [
    "ERR",
    "RPY",
    "SEQ",
    "MSG",
  ]);
});

it("a bad request gets an error, and the session goes on", () => {
  const laughs = `<!DOCTYPE a [<!ENTITY b "c">]><start number='3'>&b;</start>`;
  const cases = [
    ["<start", 500],
    [laughs, 500],
    ["<close code='200'>&nbsp;</close>", 500],
    ["<a b='/>'>".repeat(17) + "</a>".repeat(17), 500],
    ["<greeting />", 501],
    ["<start number='3' />", 501],
    ["<start number='0x3'><profile uri='u' /></start>", 501],
    ["<start number='3'><profile /></start>", 501],
    [
      "<start number='3'><profile uri='u' encoding='base64'>!</profile></start>",
      501,
    ],
    ["<close number='1' />", 501],
    [startXml(2), 501],
    [startXml(0), 501],
    [startXml(1), 550],
    [startXml(3, "urn:unknown"), 550],
    [closeXml(3), 550],
  ];
  const { core, send, read } = opened();
  cases.forEach(([request, code], n) => {
    send("MSG", 0, 2 + n, request);
    assertMatch(
      read().at(-1).text,
      new RegExp(`^Content.*\r\n\r\n<error code='${code}'`),
    );
  });
  assertEquals(core.status().status, "open");
});

it("a bad reply on channel 0 ends the session", () => {
  for (const reply of ["<ok />", "<profile uri='urn:other' />", "<profile"]) {
    const { core, send, errors } = opened();
    core.start(ECHO);
    send("RPY", 0, 1, XML + reply);
    assertMatch(errors[0].message, /poorly formed reply on channel 0/);
  }
});

it("a close waits for our replies, and stops new messages", () => {
  const { core, send, read, log } = opened();
  core.sendMsg(1, "?");
  core.close(1, 451, "<why>", "en");
  core.close(1);
  assertThrows(() => core.sendMsg(1, "no"), BeepError, "closing");
  assertEquals([read().length, core.chanStatus(1)], [1, "closing"]);
  send("RPY", 1, 1, "!");
  assertEquals(texts(read()), [
    `${XML}<close number='1' code='451' xml:lang='en'>&lt;why&gt;</close>`,
  ]);
  send("RPY", 0, 1, `${XML}<ok />`);
  assertEquals(log, [["closed", 1]]);
});

it("<ok /> waits for the exchanges in both directions", () => {
  for (const closed of [1, 0]) {
    const { core, send, read, log } = opened();
    core.sendMsg(1, "ours");
    read();
    send("MSG", 1, 1, "theirs");
    send("MSG", 0, 2, closeXml(closed));
    core.sendRpy(1, 1, "x".repeat(5000));
    send("RPY", 1, 1, "!");
    assertEquals([read().map(({ chno }) => chno), log], [[1], []]);
    core.push("SEQ 1 4096 4096\r\n");
    assertEquals(texts(read()), ["x".repeat(908), `${XML}<ok />`]);
    assertEquals(log, [["closed", closed]]);
  }
});

it("the close of a channel or of the session may be refused", () => {
  for (const chno of [1, 0]) {
    const reasons = [];
    const { i, l, run } = joined({}, {
      onClose(ch0) {
        if (reasons.push(ch0.error) > 1) ch0.accept();
        else ch0.reject(550, "still working", "en");
      },
    });
    i.core.close(chno);
    run();
    i.core.sendMsg(1, "again");
    i.core.close(chno);
    run();
    l.core.sendRpy(1, 1, "");
    assertEquals(run().find((frame) => frame.chno === 0).text, closeXml(chno));
    assertEquals(i.log, [["closeErr", chno, 550, "still working", "en"], [
      "closed",
      chno,
    ]]);
    assertEquals(reasons[0], { ecode: 200, emsg: undefined, elang: undefined });
  }
});

it("closes that cross end the channel or the session once at each end", () => {
  for (const chno of [1, 0]) {
    const { i, l, run } = joined();
    i.core.close(chno);
    l.core.close(chno);
    const batches = [i, l].map(({ core }) => core.pull());
    [i, l].forEach(({ core }, n) => core.pulled(batches[n].length));
    [l, i].forEach(({ core }, n) => core.push(batches[n]));
    run();
    assertEquals([i.log, l.log], [[["closed", chno]], [["closed", chno]]]);
  }
});

it("onClosed for the session comes once <ok /> has been pulled", () => {
  const { core, send, log } = opened();
  send("MSG", 0, 2, `${XML}<close code='200' />`);
  core.pulled(core.pull().length - 1);
  assertEquals(log, []);
  core.pulled(1);
  assertEquals([log, core.status().status], [[["closed", 0]], "closed"]);
});

it("a core is silent from <ready /> to a refusal, and for good after <proceed />", () => {
  const TLS = "http://iana.org/beep/TLS";
  const answer = (content) =>
    `${XML}<profile uri='${TLS}'><![CDATA[${content}]]></profile>`;
  const cases = [
    ["ERR", `${XML}<error code='550' />`, ["SEQ", "RPY"]],
    ["RPY", answer("<error code='501' />"), ["SEQ", "RPY"]],
    ["RPY", answer("<proceed />"), []],
  ];
  for (const [keyword, reply, after] of cases) {
    const peer = scripted();
    peer.send("RPY", 0, 0, `${XML}<greeting />`);
    peer.core.start(TLS, "<ready />");
    peer.read();
    peer.send("MSG", 0, 1, startXml(2).padEnd(3000));
    assertEquals(peer.read(), []);
    peer.send(keyword, 0, 1, reply);
    assertEquals(peer.read().map((frame) => frame.keyword), after);
  }

  const listener = opened({
    onStart: (ch0) =>
      ch0.accept(undefined, ch0.channelno === 3 ? "<proceed />" : ""),
  });
  listener.send("MSG", 0, 2, startXml(3, TLS));
  listener.core.sendMsg(1, "late");
  assertEquals(listener.read().map(({ text }) => text), [
    answer("<proceed />"),
  ]);
});

it("the server name is that of the first start to arrive, in whatever order they are accepted", () => {
  const starts = [];
  const { i, l, run } = pair({}, { onStart: (ch0) => starts.push(ch0) });
  for (const servername of ["first", "second"]) {
    i.core.start({ profiles: ECHO, servername });
  }
  run();
  for (const ch0 of starts.reverse()) ch0.accept();
  run();
  assertEquals(l.core.servername, "first");
});

it("ecodes has a description for each name", () => {
  const codes = [...new Set(Object.values(ecodes).filter(Number.isInteger))];
  assertEquals(codes.map(String), Object.keys(ecodes).filter((key) => +key));
  assertEquals(codes.length, 16);
});

it("ecodes has Swirl's names too", () => {
  assertEquals([ecodes.ok, ecodes.unavailable, ecodes.invalidparam], [
    200,
    421,
    501,
  ]);
});
