import { assert, assertEquals, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import {
  decodeParameters,
  decodeWords,
  encodePhrase,
  encodeWords,
} from "../../mime/mod.ts";
import { headerText, holds } from "./support.ts";

it("decodeWords() reads the examples of RFC 2047 and RFC 2231", () => {
  for (
    const [encoded, plain] of [
      ["(=?ISO-8859-1?Q?a?=)", "(a)"],
      ["(=?ISO-8859-1?Q?a?= b)", "(a b)"],
      ["(=?ISO-8859-1?Q?a?=  =?ISO-8859-1?Q?b?=)", "(ab)"],
      ["(=?ISO-8859-1?Q?a?=\r\n    =?ISO-8859-1?Q?b?=)", "(ab)"],
      ["(=?ISO-8859-1?Q?a_b?=)", "(a b)"],
      ["(=?ISO-8859-1?Q?a?= =?ISO-8859-2?Q?_b?=)", "(a b)"],
      ["=?US-ASCII*EN?Q?a_b?=", "a b"],
    ]
  ) assertEquals(decodeWords(encoded), plain);
});

it("decodeWords() takes the platform's charsets in any case", () => {
  for (
    const [encoded, plain] of [
      ["=?KoI8-r?b?5MHU?=", "Дат"],
      ["=?Shift_JIS?Q?=93=FA=96=7B?=", "日本"],
      ["=?Windows-1252?q?=80?=", "€"],
      ["=?latin2?q?=b3?=", "ł"],
      ["=?ISO-2022-JP?B?GyRCRnwbKEI=?= =?iso-2022-jp?B?GyRCS1wbKEI=?=", "日本"],
      ["=?utf-16?b?//5hAA==?= =?utf-16?b?//5iAA==?=", "ab"],
      ["=?utf-16?b?/v8AYQ==?=", "a"],
    ]
  ) assertEquals(decodeWords(encoded), plain);
});

it("decodeWords() joins a character that is split over words", () => {
  assertEquals(
    decodeWords("=?utf-8?Q?=F0=9F?=\n\t=?UTF8?B?mA?==?utf-8?q?=8a?="),
    "😊",
  );
  assertEquals(decodeWords("=?gbk?Q?=D6?= =?gb2312?Q?=D0?="), "中");
});

it("decodeWords() takes the slips of real mailers", () => {
  assertEquals(decodeWords("Re:=?utf-8?q?a b=?=!"), "Re:a b=!");
  assertEquals(decodeWords(" =?utf-8?b??= =?utf-8?q?é?= "), " é ");
});

it("decodeWords() leaves a word that it can't decode as it is", () => {
  for (
    const bad of [
      "=?x-none?q?a?=",
      "=?utf-8?b?*?=",
      "=?utf-8?q?=E9?=",
      "=?utf-8?x?a?=",
    ]
  ) {
    assertEquals(
      decodeWords(`=?utf-8?q?a?= ${bad} =?utf-8?q?b?=`),
      `a ${bad} b`,
    );
  }
});

it("decodeWords() gets through long runs of words and near-words", () => {
  assertEquals(
    decodeWords("=?utf-8?q?a?= ".repeat(20_000)),
    `${"a".repeat(20_000)} `,
  );
  for (const piece of ["=?", "=?a", "=?utf-8?q?a", " "]) {
    assertEquals(decodeWords(piece.repeat(200_000)), piece.repeat(200_000));
  }
  const blanksThenFaults = `=?utf-8?q?a?=${" ".repeat(500_000)}${
    "=?utf-8?q?=E9?= x ".repeat(5000)
  }`;
  assertEquals(decodeWords(blanksThenFaults), `a${blanksThenFaults.slice(13)}`);
});

it("encodeWords() leaves ASCII alone, but for folding", () => {
  assertEquals(encodeWords(""), "");
  const link = `<https://example.com/${"x".repeat(100)}>`;
  assertEquals(encodeWords(`${link} a\tb`), `${link}\r\n a\tb`);
  assertEquals(encodeWords("one two", { column: 70 }), "one\r\n two");
});

it("encodeWords() encodes ASCII that a reader would change or refuse", () => {
  for (const text of [" a", "a ", "=?utf-8?q?a?=", "\x1b", "x".repeat(1000)]) {
    assert(encodeWords(text).startsWith("=?UTF-8?"), text);
    assertEquals(decodeWords(encodeWords(text)), text);
  }
});

it("encodeWords() writes short lines of whole characters that decode to the text", () => {
  holds(headerText, fc.nat(80), (text, column) => {
    const value = encodeWords(text, { column });
    assertEquals(
      decodeWords(value).slice(value.startsWith("\r\n") ? 1 : 0),
      text,
    );
    if (!value.includes("=?")) return;
    value.split("\r\n").forEach((line, index) => {
      if (line === "") return;
      assert(
        line.length + (index ? 0 : column) <= 76 && line.trim().length <= 75,
        line,
      );
      assert(/^ ?=\?UTF-8\?[BQ]\?[\w=+/!*-]+\?=$/.test(line), line);
      assert(decodeWords(line) !== line, line);
    });
  });
});

it("encodePhrase() quotes or encodes what would read as an address", () => {
  assertEquals(encodePhrase("Help Desk"), "Help Desk");
  assertEquals(encodePhrase(""), '""');
  assertEquals(encodePhrase('a <b@c>, "d" \\'), '"a <b@c>, \\"d\\" \\\\"');
  assertEquals(
    encodePhrase("Société des transports, Lyon"),
    "=?UTF-8?Q?Soci=C3=A9t=C3=A9_des_transports=2C_Lyon?=",
  );
});

it("the header encoders refuse line ends, NUL and unknown options", () => {
  for (const encode of [encodeWords, encodePhrase]) {
    for (const bad of "\r\n\0") {
      assertThrows(() => encode(`é${bad}X: 1`), TypeError, "index 1");
    }
    assertThrows(() => encode("a", { colum: 1 }), TypeError, "colum");
    assertThrows(() => encode(5), TypeError, "text");
  }
});

it("decodeWords() and decodeParameters() know charsets by the names that programs give them", () => {
  for (
    const [labels, hex, text] of [
      ["cp932 CP-932 windows-932 SJIS-win shiftjis", "93fa8740", "日①"],
      ["cp949 ms949 x-windows-949 UHC euc_kr", "c7d1", "한"],
      ["cp936 ms936 euc-cn", "d6d0", "中"],
      ["cp950 big5_hkscs", "a4a4", "中"],
      ["cp874 tis_620", "a1", "ก"],
      ["latin-1 latin_1 iso8859_1 8859_1 win-1252", "e9", "é"],
      ["latin-9 iso_8859_15", "a4", "€"],
      ["cp-1251 win1251", "ff", "я"],
      ["koi8r cp20866", "d1", "я"],
      ["euc_jp eucJP-win cp51932", "c6fc", "日"],
      ["iso2022_jp cp50220", "1b2442467c1b2842", "日"],
      ["utf_8 cp65001", "c3a9", "é"],
      ["utf-16-be", "00e9", "é"],
      ["mac-roman", "8e", "é"],
    ]
  ) {
    for (const label of labels.split(" ")) {
      const word = `=?${label}?Q?${hex.replace(/../g, "=$&")}?=`;
      assertEquals(decodeWords(word), text);
      const header = `a; b*=${label}''${hex.replace(/../g, "%$&")}`;
      assertEquals(decodeParameters(header).parameters.b, text);
    }
  }
  assertEquals(decodeWords("=?cp99999?Q?a?="), "=?cp99999?Q?a?=");
});
