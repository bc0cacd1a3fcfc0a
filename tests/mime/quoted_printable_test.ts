import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { filter } from "../../ltn12/mod.ts";
import { decode, encode, qp, wrap } from "../../mime/mod.ts";
import { bytes, noise, text } from "../support/bytes.ts";
import { awkward, convert, holds, run, toLatin1 } from "./support.ts";

const QP = "quoted-printable";

it("quoted-printable escapes only what it must", () => {
  for (
    const [plain, encoded] of [
      ["a b", "a b"],
      ["1=1\x7f\0\xff~!", "1=3D1=7F=00=FF~!"],
      ["a  \r\nb\t\r\n", "a =20\r\nb=09\r\n"],
      ["last \t", "last =09"],
      ["a\nb\rc \r", "a=0Ab=0Dc =0D"],
    ]
  ) assertEquals(convert(encode(QP), plain), encoded);
});

it("binary quoted-printable escapes line ends", () => {
  assertEquals(convert(encode(QP, "binary"), "a\r\nb\n"), "a=0D=0Ab=0A");
});

it("qp() writes a marker of any length", () => {
  const marker = "<br>".repeat(50);
  assertEquals(
    text(qp("\r\n".repeat(30000), null, marker)[0]),
    marker.repeat(30000),
  );
});

it("wrapped quoted-printable has short, clean lines and decodes to its input", () => {
  const check = (data, mode, length) => {
    const encoded = run(filter.chain(encode(QP, mode), wrap(QP, length)), data);
    assertEquals(run(decode(QP), encoded), data);
    const lines = toLatin1(encoded).split("\r\n");
    assertEquals(lines.pop(), "");
    for (const line of lines) {
      assert(line.length <= (length ?? 76), line);
      assert(
        /^(?:[\t -<>-~]|=[\dA-F]{2})*=?$/.test(line) && !/[ \t]$/.test(line),
        line,
      );
    }
  };
  holds(
    awkward,
    fc.constantFrom("text", "binary"),
    fc.constantFrom(undefined, 4, 5, 30),
    check,
  );
  check(noise(200_000));
});

it("wrap() ends unfinished quoted-printable with a soft break", () => {
  assertEquals(convert(wrap(QP), "a"), "a=\r\n");
  assertEquals(convert(wrap(QP), "a\r\n"), "a\r\n");
  assertEquals(
    convert(wrap(QP), `${"x".repeat(73)}=3D`),
    `${"x".repeat(73)}=\r\n=3D=\r\n`,
  );
});

it("the quoted-printable decoder takes what real mail holds", () => {
  for (
    const [encoded, plain] of [
      ["ab= \r\ncd", "abcd"],
      ["ab=\t \ncd=\nef", "abcdef"],
      ["a\nb\rc\r", "a\nb\rc\r"],
      ["caf\xc3\xa9\0", "caf\xc3\xa9\0"],
      ["=c3=A9", "\xc3\xa9"],
      ["a = b=4G==41", "a = b=4G=A"],
      ["a \r\n", "a \r\n"],
      ["a=", "a="],
      ["a=4", "a=4"],
      ["a= \r", "a= \r"],
    ]
  ) assertEquals(convert(decode(QP), encoded), plain, encoded);
});

it("more blanks after a = than a line can hold are data", () => {
  for (const blanks of [998, 999]) {
    const encoded = `a=${" ".repeat(blanks)}\r\nb`;
    const expected = bytes(blanks === 998 ? "ab" : encoded);
    assertEquals(run(decode(QP), encoded), expected);
    assertEquals(run(decode(QP), ...encoded), expected);
  }
});
