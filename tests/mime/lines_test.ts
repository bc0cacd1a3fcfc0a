import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { filter } from "../../ltn12/mod.ts";
import { normalize, stuff, unstuff, wrap } from "../../mime/mod.ts";
import { text } from "../support/bytes.ts";
import { awkward, convert, holds, run, toLatin1 } from "./support.ts";

it("wrap() breaks long lines and ends the last", () => {
  assertEquals(convert(wrap(), "x".repeat(77)), `${"x".repeat(76)}\r\nx\r\n`);
  assertEquals(
    convert(wrap(3), "abcdef\r\n\r\nabc"),
    "abc\r\ndef\r\n\r\nabc\r\n",
  );
  assertEquals(convert(wrap("base64", 4), "YWJjZA=="), "YWJj\r\nZA==\r\n");
});

it("wrap() takes CR, LF and CRLF as line ends", () => {
  assertEquals(convert(wrap(), "a\rb\nc\r\n\r"), "a\r\nb\r\nc\r\n\r\n");
});

it("wrap() keeps a UTF-8 character on one line", () => {
  assertEquals(
    text(run(wrap(4), "abcé😊a€b")),
    "abc\r\né\r\n😊\r\na€\r\nb\r\n",
  );
});

it("wrap() changes only line ends, and leaves no line too long", () => {
  holds(awkward, fc.integer({ min: 1, max: 80 }), (data, length) => {
    const lines = toLatin1(run(wrap(length), data)).split("\r\n");
    assertEquals(lines.join(""), toLatin1(data).replace(/[\r\n]/g, ""));
    assertEquals(lines.filter((line) => line.length > length), []);
  });
});

it("normalize() keeps the lines of each convention, empty ones included", () => {
  for (const end of ["\r", "\n", "\r\n", "\n\r"]) {
    const lines = [
      "\xef\xbb\xbf",
      "caf\xe9\t",
      "",
      "",
      "\0\x85 no final newline",
    ];
    assertEquals(convert(normalize(), lines.join(end)), lines.join("\r\n"));
    assertEquals(convert(normalize("\n"), lines.join(end)), lines.join("\n"));
  }
});

it("normalize() changes only the line ends", () => {
  holds(awkward, (data) => {
    const expected = toLatin1(data).replace(
      /[\r\n]{1,2}/g,
      (pair) => pair[0] === pair[1] ? "||" : "|",
    );
    assertEquals(toLatin1(run(normalize("|"), data)), expected);
  });
});

it("stuff() doubles a dot at the start and after CRLF, and unstuff() undoes it", () => {
  holds(awkward, (data) => {
    const stuffed = run(stuff(), data);
    assertEquals(
      toLatin1(stuffed),
      toLatin1(data).replace(/(^|\r\n)\./g, "$1.."),
    );
    assertEquals(run(unstuff(), stuffed), data);
  });
});

it("stuff() after normalize() guards a dot after a bare LF", () => {
  assertEquals(
    convert(filter.chain(normalize(), stuff()), "a\n.\nb"),
    "a\r\n..\r\nb",
  );
});

it("unstuff() drops any leading dot, but keeps a line of just a dot", () => {
  assertEquals(
    convert(unstuff(), ".a\r\n.\r\n.\rb\r\n."),
    "a\r\n.\r\n\rb\r\n.",
  );
  assertEquals(convert(unstuff(), ".\r"), ".\r");
});
