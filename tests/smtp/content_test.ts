// Content arrives as what its headers say, or not at all.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer } from "node:buffer";
import { pump, sink, source } from "../../ltn12/mod.ts";
import { mail, message, open, send } from "../../protocols/smtp/mod.ts";
import { bytes, noise } from "../support/bytes.ts";
import { built, shape } from "./read.ts";
import { envelope, smtpServer } from "./server.ts";

const latin1 = (text) => Buffer.from(text, "latin1");
const utf16 = (text) => Buffer.from(text, "utf16le");
const byteWise = (data) =>
  source.table(Array.from(Buffer.from(data), (byte) => Uint8Array.of(byte)));

/** Content in memory, as a source of one chunk, and as a source of single bytes. */
const FORMS = [(data) => data, source.string, byteWise];

const leaves = (read) => read.parts?.flatMap(leaves) ?? [read];
const shown = async (content) =>
  leaves(await built(content)).map(({ type, text }) => [type, text]);

it("a blank text or html is left out beside the other", async () => {
  for (const blank of ["", " \r\n", bytes("\ufeff"), utf16("\ufeff\n")]) {
    for (const form of FORMS) {
      for (const other of FORMS) {
        assertEquals(await shown({ text: other("1"), html: form(blank) }), [
          ["text/plain", "1"],
        ]);
        assertEquals(await shown({ text: form(blank), html: other("1") }), [
          ["text/html", "1"],
        ]);
        const neither = await shown({ text: form(blank), html: other("") });
        assertEquals(neither.length, 1);
      }
    }
  }
  assertEquals(shape(await built({ text: "1", html: "" })), "plain");
  const late = `${" ".repeat(100_000)}1`;
  assertEquals(
    await shown({ text: byteWise("0"), html: source.string(late) }),
    [
      ["text/plain", "0"],
      ["text/html", late],
    ],
  );
});

it("the images of a blank html are never lost", async () => {
  const attachments = [{ cid: "a", filename: "a.png", body: noise(9) }];
  const read = await built({ text: "1", html: "", attachments });
  assertEquals(shape(read), "mixed(plain png)");
  await assertRejects(
    () => built({ text: "1", html: source.string(""), attachments }),
    TypeError,
    "html is blank",
  );
});

it("a stream that has been used is refused, wherever it is given", async () => {
  await using server = await smtpServer();
  await using mailer = await open(server.at);
  const at = { ...server.at, ...envelope };
  for (
    const use of [
      (stream) => pump.all(stream, sink.null()),
      (stream) => stream.cancel(),
      (stream) => stream.getReader(),
      (stream) => stream.values({ preventCancel: true }).next(),
      async (stream) => {
        const reader = stream.getReader();
        await reader.read();
        reader.releaseLock();
      },
    ]
  ) {
    for (
      const call of [
        (body) => mail({ ...at, attachments: [{ body }] }),
        (text) => mailer.mail({ ...envelope, text, html: "h" }),
        (source) => send({ ...at, source }),
        (source) => mailer.send({ ...envelope, source }),
        (body) => built({ body: { parts: [{ body }] } }),
      ]
    ) {
      for (const stream of [byteWise("ab"), message({ text: "ab" })]) {
        await use(stream);
        await assertRejects(() => call(stream), TypeError, "only once");
      }
    }
  }
  assertEquals(server.verbs(), ["EHLO"]);
});

const encoded = (encoding, body) => ({
  attachments: [{ body, headers: { "content-transfer-encoding": encoding } }],
});

it("content that isn't in the encoding that its header names is refused", async () => {
  for (
    const [encoding, body, why] of [
      ["base64", "data:image/png;base64,iVBORw0KGgo=", "is a URL"],
      ["base64", "ab-_", '"-" at offset 2'],
      ["base64", "%PDF-1.7", '"%" at offset 0'],
      ["base64", "the quick brown fox", '"q" at offset 4'],
      ["base64", "YQ==YQ==", '"Y" at offset 4'],
      ["base64", "Y===", '"=" at offset 1'],
      ["base64", "YWJjZ", "cut short"],
      ["base64", "YQ=", "cut short"],
      ["quoted-printable", '<a href="x">', "offset 8"],
      ["quoted-printable", "1 = 2", '"2" at offset 4'],
      ["quoted-printable", "=Cx", '"x" at offset 2'],
      ["quoted-printable", "a=", "cut short"],
    ]
  ) {
    for (const form of FORMS) {
      const content = encoded(encoding, form(body));
      await assertRejects(() => built(content), RangeError, why);
    }
  }
  const body = "data:image/png;base64,iVBORw0KGgo=";
  await assertRejects(
    () => built({ attachments: [{ filename: "a.png", body }] }),
    TypeError,
    "data URL",
  );
  await assertRejects(
    () => built({ headers: { "content-type": "multipart/mixed" }, body: "a" }),
    TypeError,
    "{ parts }",
  );
});

it("base64 arrives, however its lines are broken", async () => {
  const breaks = fc.constantFrom("\n", "\r\n", " \n\t");
  await fc.assert(
    fc.asyncProperty(
      fc.uint8Array({ maxLength: 200 }),
      fc.integer({ min: 1, max: 90 }),
      breaks,
      async (data, width, end) => {
        const body = Buffer.from(data).toString("base64")
          .replace(new RegExp(`.{${width}}`, "g"), `$&${end}`);
        const { parts } = await built(encoded("base64", byteWise(body)));
        assertEquals(parts[0].data, data);
      },
    ),
    { seed: 1, numRuns: 50 },
  );
});

it("text goes as UTF-8 from any charset that a mark or the caller names", async () => {
  for (
    const [key, data, text, charset] of [
      ["text", bytes("\x1b[32mgrün\x1b[0m"), "\x1b[32mgrün\x1b[0m"],
      ["text", bytes("grün\0"), "grün\0"],
      ["text", bytes("\ufeffgrün"), "grün"],
      ["text", "\ufeffgrün", "grün"],
      ["text", utf16("\ufeff上\ngrün"), "上\r\ngrün"],
      ["html", utf16("\ufeffgrün").swap16(), "grün"],
      ["text", utf16("grün"), "grün", "utf-16le"],
      ["text", latin1("grün \x80"), "grün €", "cp1252"],
      ["text", bytes("\ufeffgrün"), "grün", "latin-1"],
      ["html", Uint8Array.of(0x93, 0xfa), "日", "cp932"],
    ]
  ) {
    for (const form of FORMS) {
      const read = await built({ [key]: form(data), charset });
      assertEquals([read.text, read.parameters.charset], [text, "utf-8"]);
    }
  }
  const long = "é漢😊".repeat(30_000);
  for (const data of [bytes(long), utf16(`\ufeff${long}`)]) {
    assertEquals((await built({ text: source.string(data) })).text, long);
  }
});

it("a page stays in the charset that it declares, unless it was saved as UTF-8", async () => {
  for (
    const [data, label, charset] of [
      [latin1('<meta charset="iso-8859-1">Köln'), "windows-1252"],
      [latin1("<meta charset=latin1>Köln"), "windows-1252", "cp1252"],
      [latin1('<META content="text/html; charset=cp1251">ÿ'), "windows-1251"],
      [latin1('<?xml version="1.0" encoding="koi8-r"?>Ñ'), "koi8-r"],
      [latin1("<!-- <meta charset=gbk> --><meta charset=l2>ö"), "iso-8859-2"],
      [latin1('<meta content="encoding=gbk"><meta charset=l2>ö'), "iso-8859-2"],
      [bytes('<meta charset="iso-8859-1">Köln'), "utf-8"],
    ]
  ) {
    for (const form of FORMS) {
      for (const text of [undefined, "1"]) {
        const read = leaves(await built({ text, html: form(data), charset }))
          .pop();
        assertEquals([read.data, read.parameters.charset], [
          new Uint8Array(data),
          label,
        ]);
      }
    }
  }
});

it("a page in memory is known for UTF-8 by its last bytes too", async () => {
  const html = `<meta charset=latin1>${"x".repeat(100_000)}ö`;
  const read = await built({ html: bytes(html) });
  assertEquals([read.text, read.parameters.charset], [html, "utf-8"]);
});

it("a page that starts with much ASCII is read by the bytes that follow", async () => {
  const start = `<meta charset=latin1>${"x".repeat(100_000)}`;
  for (const end of [bytes("Köln"), latin1("Köln")]) {
    const html = source.cat(source.string(start), byteWise(end));
    const { text, parameters } = await built({ html });
    assertEquals([text, parameters.charset], [`${start}Köln`, "utf-8"]);
  }
  const lines = `<meta charset=sjis>${"x\n".repeat(50_000)}`;
  const html = source.table([bytes(lines), Uint8Array.of(0x93, 10)]);
  await assertRejects(() => built({ html }), TypeError, "line 50001");
});

it("XML stays in the charset that it declares", async () => {
  const data = latin1('<?xml version="1.0" encoding="ISO-8859-2"?><a>ö</a>');
  for (const form of FORMS) {
    const headers = { "content-type": "text/xml" };
    const read = await built({ headers, body: form(data) });
    assertEquals(read.data, new Uint8Array(data));
    assertEquals(read.parameters.charset, "iso-8859-2");
  }
});

it("text in a charset that nothing names is refused, with the line and the way out", async () => {
  const type = (value) => ({ "content-type": value });
  const base64 = { "content-transfer-encoding": "base64" };
  for (
    const [key, data, why, more] of [
      ["text", latin1("a\nb\nKöln\n"), "line 3: save it as UTF-8, or give"],
      ["text", latin1("£5\nb\nc\n"), "line 1:"],
      ["html", latin1("<meta charset=utf-8>Köln"), "the option charset"],
      ["text", bytes("é").subarray(0, 1), "not utf-8"],
      ["text", utf16("plain"), "UTF-16"],
      ["text", Uint8Array.of(0xff, 0xfe, 0, 0, 97, 0, 0, 0), "UTF-32"],
      ["text", Uint8Array.of(0x93), "not shift_jis", { charset: "sjis" }],
      ["text", bytes("a"), "charset must be", { charset: "klingon" }],
      ["body", bytes("a"), "goes with text or html", { charset: "latin1" }],
      ["body", latin1("ö"), "content-type", { headers: type("text/html") }],
      ["body", latin1("ö"), "not utf-8", {
        headers: type("text/plain; charset=UTF-8"),
      }],
      ["body", bytes("ö"), "not ASCII", {
        headers: type("text/plain; charset=us-ascii"),
      }],
      ["body", utf16("\ufeffö"), "byte-order mark", {
        headers: type("text/plain; charset=iso-8859-1"),
      }],
      ["body", "9g==", "not utf-8", { headers: base64 }],
    ]
  ) {
    for (const form of FORMS) {
      const content = { [key]: form(data), ...more };
      await assertRejects(() => built(content), TypeError, why);
    }
  }
  await assertRejects(
    () => built({ text: "é", charset: "latin1" }),
    TypeError,
    "as bytes",
  );
});

it("a fault far into a text delivers nothing", async () => {
  await using server = await smtpServer();
  const text = source.table(["line\n".repeat(40_000), latin1("ö\n")]);
  await assertRejects(
    () => mail({ ...server.at, ...envelope, text }),
    TypeError,
    "line 40001",
  );
  await server.left();
  assertEquals(server.messages, []);
});

it("bytes that go as they are get the charset that they show", async () => {
  for (
    const [data, ofFile, ofSource] of [
      [bytes("\x1b[1mgrün\n"), "utf-8", "utf-8"],
      [utf16("\ufeffgrün\n"), "utf-16", "utf-16"],
      [utf16("plain\n"), undefined, "unknown-8bit"],
      [latin1("grün\n"), undefined, "unknown-8bit"],
    ]
  ) {
    const attachments = [{ filename: "a.txt", body: data }];
    const [file] = (await built({ attachments })).parts;
    const untyped = await built({ body: byteWise(data) });
    assertEquals([file.parameters.charset, untyped.parameters.charset], [
      ofFile,
      ofSource,
    ]);
    assert(
      [file, untyped].every((read) => Buffer.from(data).equals(read.data)),
    );
  }
  assertEquals((await built({ body: bytes("\x1b[1mé") })).type, "text/plain");
});
