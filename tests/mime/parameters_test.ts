import { assert, assertEquals, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { decodeParameters, encodeParameters } from "../../mime/mod.ts";
import { headerText, holds } from "./support.ts";

const parametersOf = (text) => decodeParameters(`a/b; ${text}`).parameters;

it("decodeParameters() reads the forms of RFC 2045 and RFC 2231", () => {
  assertEquals(
    decodeParameters(
      "Text/Plain (a; b); (c) CharSet = us-ascii (Plain (text))",
    ),
    {
      value: "Text/Plain",
      parameters: { charset: "us-ascii" },
    },
  );
  assertEquals(parametersOf('a="x; \\"y\\" \\\\ (z)" (note); b=""'), {
    a: 'x; "y" \\ (z)',
    b: "",
  });
  assertEquals(parametersOf("t*=us-ascii'en-us'a%20%2A"), { t: "a *" });
  assertEquals(
    parametersOf(
      "t*0*=us-ascii'en'a%20;\r\n t*1*=%2A%20;\n\tt*2=\"isn't 100%25\"",
    ),
    { t: "a * isn't 100%25" },
  );
});

it("decodeParameters() orders sections and joins a split character", () => {
  assertEquals(parametersOf("f*10=c; f*2*=%A9; F*0*=utf-8''%c3"), { f: "éc" });
});

it("decodeParameters() prefers the extended form, if it can decode it", () => {
  assertEquals(parametersOf("f=e; f*=UTF-8''%C3%A9; g*=x-none''%E9; g=e"), {
    f: "é",
    g: "e",
  });
  assertEquals(parametersOf("f*=x-none''%E9; g*=utf-8''%E9"), {
    f: "x-none''%E9",
    g: "utf-8''%E9",
  });
});

it("decodeParameters() takes the slips of real mailers", () => {
  for (
    const [text, f] of [
      ['f="=?utf-8?B?w6k=?=\r\n =?utf-8?Q?.txt?="', "é.txt"],
      ['f*0="=?utf-8?B?w"; f*1="6k=?="', "é"],
      ["f=report (2).pdf ;;", "report (2).pdf"],
      ["f=a(1)", "a(1)"],
      ["f=a (b", "a (b"],
      ['f="C:\\dir\\é.txt"', "C:\\dir\\é.txt"],
      ['f="never closed', "never closed"],
      ['f="a "b" c.txt"', 'a "b" c.txt'],
      ["f*=\"utf-8''%C3%A9\"", "é"],
      ["f*=%C3%A9", "é"],
      ["f=1; f=2", "1"],
      ["f", ""],
    ]
  ) assertEquals(parametersOf(text), { f }, text);
});

it("decodeParameters() does without the semicolon after a quoted text", () => {
  assertEquals(parametersOf('a="1"\r\n\tb="2"'), { a: "1", b: "2" });
});

it("decodeParameters() takes any name as data", () => {
  assertEquals(Object.entries(parametersOf("__proto__=a")), [[
    "__proto__",
    "a",
  ]]);
});

it("decodeParameters() gets through long runs of its delimiters", () => {
  for (const piece of [" (", " ", "*1", '"', "\\", "'", ";"]) {
    assertEquals(
      parametersOf(`z=1; a${piece.repeat(100_000)}=${piece.repeat(100_000)}`).z,
      "1",
    );
  }
});

it("encodeParameters() writes the simplest form that holds the text", () => {
  assertEquals(
    encodeParameters("a/b", {
      t: "utf-8",
      q: 'a "b"',
      none: undefined,
      e: "",
      x: "😊 '*%",
    }),
    'a/b; t=utf-8; q="a \\"b\\""; e=""; x*=UTF-8\'\'%F0%9F%98%8A%20%27%2A%25',
  );
});

it("encodeParameters() writes short lines of whole characters that decode to the text", () => {
  holds(headerText, headerText, fc.nat(60), (filename, other, column) => {
    const parameters = { filename, other };
    const header = encodeParameters("attachment", parameters, { column });
    assertEquals(decodeParameters(header), { value: "attachment", parameters });
    for (const line of (" ".repeat(column) + header).split("\r\n")) {
      assert(line.length <= 76 && /^[\t -~]+$/.test(line), line);
      // This throws if a section ends within a character.
      for (const [, escaped] of line.matchAll(/ \w+\*\d+\*=(\S*)/g)) {
        decodeURIComponent(escaped);
      }
    }
  });
});

it("encodeParameters() can write encoded words, and a single line", () => {
  holds(headerText, fc.boolean(), fc.boolean(), (name, words, fold) => {
    const header = encodeParameters("a/b", { name, z: "1" }, { words, fold });
    assertEquals(decodeParameters(header).parameters, { name, z: "1" });
    if (!fold) assert(!/\n| name\*0/.test(header), header);
    if (words) assert(/ name=/.test(header), header);
    for (const line of fold ? header.split("\r\n") : []) {
      assert(line.length <= 76 || !line.includes("=?UTF"), line);
    }
  });
});

it("a boundary is neither split nor decoded", () => {
  const boundary = "=?utf-8?q?a?=".padEnd(70, "-");
  const header = encodeParameters("multipart/mixed", { boundary });
  assertEquals(header, `multipart/mixed;\r\n boundary="${boundary}"`);
  assertEquals(decodeParameters(header).parameters, { boundary });
});

it("encodeParameters() refuses what would change the header", () => {
  assertThrows(
    () => encodeParameters("a", { f: "x\r\nY: 1" }),
    TypeError,
    "CR, LF or NUL",
  );
  assertThrows(() => encodeParameters("a; b=c", {}), TypeError, "value");
  assertThrows(
    () => encodeParameters("a", { "f=1; g": "" }),
    TypeError,
    "name",
  );
  assertThrows(() => encodeParameters("a", { size: 1 }), TypeError, "size");
  assertThrows(() => encodeParameters("a", new Map()), TypeError, "parameters");
});

it("decodeParameters() drops comments around a type, a name and a quoted value", () => {
  assertEquals(
    decodeParameters('text/plain(a); charset(b)=(c) "utf-8"; name=(1) x(2)'),
    { value: "text/plain", parameters: { charset: "utf-8", name: "(1) x(2)" } },
  );
});
