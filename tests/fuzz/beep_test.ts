import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { HeaderReader } from "../../beep/kernel/_mime_headers.ts";
import { BeepError } from "../../beep/kernel/mod.ts";
import {
  closeXml,
  drain,
  ECHO,
  framer,
  opened,
  pair,
  split,
  startXml,
  XML,
} from "../beep/wire.ts";
import { bytes, join } from "../support/bytes.ts";
import { cut, fuzz } from "../support/fuzz.ts";

function script(...frames) {
  const frame = framer();
  frame("RPY", 0, 0, `${XML}<greeting />`);
  frame("MSG", 0, 1, startXml(1));
  return join(
    frames.map((parts) =>
      typeof parts === "string" ? bytes(parts) : frame(...parts)
    ),
  );
}

/** A failure must be a rule that was broken, not a fault of the parser's. */
function checkErrors(errors) {
  assert(errors.length <= 1);
  for (const error of errors) {
    assertInstanceOf(error, BeepError);
    assert(!error.message.includes("couldn't be read"), error.cause?.stack);
  }
}

function feed(pieces) {
  const { core, log, frames, errors } = opened();
  core.sendMsg(1, "one");
  core.sendMsg(1, "x".repeat(5000));
  core.start(ECHO);
  drain(core);
  for (const piece of pieces) core.push(piece);
  checkErrors(errors);
  return {
    frames: frames.map((frame) => [`${frame}`, frame.payload]),
    output: split(drain(core)).map(({ line }) => line),
    status: core.status(),
    log,
  };
}

fuzz("BEEP frames", {
  corpus: [
    script(["MSG", 1, 0, "\r\nab", { more: true }], ["MSG", 1, 0, "c"], [
      "MSG",
      1,
      1,
    ]),
    script(["RPY", 1, 1, "yes"], "SEQ 1 4096 4096\r\n", ["ERR", 1, 2, "no"]),
    script(
      ["ANS", 1, 1, "a", { more: true }],
      ["ANS", 1, 1, "b", { ansno: 1 }],
      ["ANS", 1, 1, "c"],
      ["NUL", 1, 1, "\r\n"],
      ["ERR", 1, 2],
    ),
    script(
      ["RPY", 0, 1, `\r\n<profile uri='${ECHO}'/>`],
      ["MSG", 2, 1],
      "SEQ 2 0 9\r\n",
    ),
    script(["RPY", 1, 1], ["ERR", 1, 2], ["MSG", 0, 2, closeXml(1)], [
      "MSG",
      0,
      3,
      closeXml(0),
    ]),
  ],
  tokens: [
    "MSG",
    "RPY",
    "ERR",
    "ANS",
    "NUL",
    "SEQ",
    "END\r\n",
    "*",
    ".",
    "1",
    "2",
    "4096",
    "2147483647",
  ],
  inputs: 2000,
}, (input, random) => {
  assertEquals(feed(cut(input, random)), feed([input]));
});

fuzz("BEEP channel 0", {
  corpus: [
    `${XML}<start number='3' serverName='s'>\r\n <profile uri='u'><![CDATA[<a />]]></profile><profile uri="${ECHO}">&lt;&#13;&#x41;</profile></start>`,
    `\r\n<start number='5'><!-- c --><profile uri='u' encoding='base64'>AQL/XV0+/g==</profile></start>`,
    `${XML}<close number='1' code='200' xml:lang='en'>done</close>`,
    `Content-Type: text/xml; charset=latin1\r\n\r\n<?xml version="1.0"?><error code='550'>no</error>`,
    `${XML}<profile uri='${ECHO}'>text</profile>`,
  ],
  tokens: [
    "<",
    ">",
    "/>",
    "'",
    "&",
    "=",
    "]]>",
    "<![CDATA[",
    "<!--",
    "<a>",
    "<!DOCTYPE a>",
    "&#0;",
    "&#x110000;",
    " encoding='base64'",
  ],
  inputs: 2000,
}, (input) => {
  const payload = input.subarray(0, 3500);
  let asked;
  const server = opened({ onStart: (ch0) => (asked = ch0).accept() });
  asked = undefined;
  server.send("MSG", 0, 2, payload);
  assertEquals(server.errors, []);
  assertEquals(server.read().filter(({ msgno }) => msgno === 2).length, 1);

  for (const keyword of ["RPY", "ERR"]) {
    const client = opened();
    client.core.start(ECHO);
    client.send(keyword, 0, 1, payload);
    checkErrors(client.errors);
    assertEquals(client.errors.length + client.log.length, 1);
  }

  // What was understood can be said again, and means the same.
  if (!asked || asked.profiles.some(({ content }) => content?.length === 0)) {
    return;
  }
  let again;
  const { i, run } = pair({}, { onStart: (ch0) => again = ch0 });
  const { profiles, servername } = asked;
  if (profiles.some(({ content = "" }) => content.length > 1000)) return;
  i.core.start({ profiles, servername });
  run();
  assertEquals([again.profiles, again.servername], [profiles, servername]);
});

function readHeaders(pieces) {
  const reader = new HeaderReader(200);
  try {
    const body = join([
      ...pieces.map((piece) => reader.push(piece)),
      reader.end(),
    ]);
    return { headers: reader.headers, body };
  } catch (error) {
    assertInstanceOf(error, BeepError);
    return { error: error.message };
  }
}

fuzz("BEEP MIME headers", {
  corpus: [
    "\r\nbody",
    "A: b\r\n c\r\nA:d\r\nContent-Type: x/y\r\n\r\nbody\r\n\r\n",
    "no headers",
  ],
  tokens: [":", "\r\n\r\n", "\r\n "],
}, (input, random) => {
  const whole = readHeaders([input]);
  assertEquals(readHeaders(cut(input, random)), whole);
  if (whole.error) return;
  const start = input.length - whole.body.length;
  assertEquals(whole.body, input.subarray(start));
  assertEquals(Object.keys(whole.headers).length > 0, start > 2);
});
