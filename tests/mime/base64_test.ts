import { assertEquals, assertThrows } from "@std/assert";
import { decodeBase64, encodeBase64, encodeHex } from "@std/encoding";
import { it } from "@std/testing/bdd";
import { filter } from "../../ltn12/mod.ts";
import {
  code,
  decode,
  DecodeError,
  encode,
  MoonsockError,
  wrap,
} from "../../mime/mod.ts";
import { bytes, noise, seeded, text } from "../support/bytes.ts";
import { cut } from "../support/fuzz.ts";
import { awkward, convert, holds, run, withoutBuiltIns } from "./support.ts";

function itEitherWay(name, body) {
  it(name, body);
  it(`${name}, without the built-in codec`, () => withoutBuiltIns(body));
}

itEitherWay("base64 gives the vectors of RFC 4648", () => {
  ["", "Zg==", "Zm8=", "Zm9v", "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"].forEach(
    (encoded, length) => {
      const plain = "foobar".slice(0, length);
      assertEquals(convert(encode("base64"), plain), encoded);
      assertEquals(convert(decode("base64"), encoded), plain);
    },
  );
});

itEitherWay("base64 agrees with @std/encoding", () => {
  holds(awkward, (data) => {
    assertEquals(code.base64(data, true), encodeBase64(data));
    assertEquals(code.unbase64(encodeBase64(data)), data);
    assertEquals(decodeBase64(text(run(encode("base64"), data))), data);
  });
});

itEitherWay("base64 round-trips across the edges of its buffers", () => {
  for (const size of [387, 4096, 49151, 49152, 49153, 300_001, 5_000_000]) {
    const data = noise(size, size);
    const lines = run(
      filter.chain(encode("base64"), wrap()),
      ...cut(data, seeded(size)),
    );
    assertEquals(text(lines), encodeBase64(data).replace(/.{1,76}/g, "$&\r\n"));
    assertEquals(run(decode("base64"), lines), data);
    assertEquals(run(decode("base64"), ...cut(lines, seeded(1))), data);
  }
});

itEitherWay("the base64 decoder takes what real mail holds", () => {
  for (
    const [encoded, plain] of [
      ["AGE=", "\0a"],
      ["YWJjZA", "abcd"],
      ["YWJjZA=", "abcd"],
      ["YWJjZGU", "abcde"],
      ["YW\nJj \t\r\nZA=\r\n=\r\n", "abcd"],
      ["YQ==Yg==YWI=Yw", "ababc"],
      ["=YWJj====", "abc"],
      ["Y=W=Jj", "abc"],
      ["YR==", "a"],
    ]
  ) assertEquals(convert(decode("base64"), encoded), plain, encoded);
});

itEitherWay(
  "the base64 decoder gives the offset of what it can't decode",
  () => {
    for (
      const [encoded, offset, what] of [
        ["YWJjZ", 4, "lone"],
        ["YWJj\r\nZ===\r\n", 6, "lone"],
        ["YW-j", 2, '"-"'],
        ["YQ==\r\n\0", 6, "byte 0"],
        ["\ufeffYWJj", 0, "byte 239"],
        [`${"YWJj\r\n".repeat(20000)}YW!`, 120002, '"!"'],
      ]
    ) {
      const chunks = cut(bytes(encoded), seeded(2));
      for (
        const attempt of [
          () => code.unbase64(encoded),
          () => run(decode("base64"), ...chunks),
        ]
      ) {
        const error = assertThrows(attempt, DecodeError, what);
        assertEquals([error.offset, error instanceof MoonsockError], [
          offset,
          true,
        ]);
      }
    }
  },
);

it("code.base64() breaks lines, but doesn't end the last", () => {
  assertEquals(code.base64(""), "");
  assertEquals(code.base64("abc".repeat(19)), "YWJj".repeat(19));
  assertEquals(code.base64("abc".repeat(20)), `${"YWJj".repeat(19)}\r\nYWJj`);
  assertEquals(code.base64("abc".repeat(20), true), "YWJj".repeat(20));
});

it("code.hexa() agrees with @std/encoding, and unhexa() undoes it", () => {
  holds(awkward, (data) => {
    assertEquals(code.hexa(data), encodeHex(data));
    assertEquals(code.unhexa(encodeHex(data).toUpperCase()), data);
  });
});

it("code.unhexa() gives the offset of what it can't decode", () => {
  for (
    const [encoded, offset] of [["abc", 2], ["ab c d", 3], ["0x10", 1], [
      "g0",
      0,
    ]]
  ) {
    assertEquals(
      assertThrows(() => code.unhexa(encoded), DecodeError).offset,
      offset,
    );
  }
});

it("code.escape() and code.unescape() are those of URLs", () => {
  assertEquals(code.escape("a/#?;"), "a%2f%23%3f%3b");
  assertEquals(code.unescape("a%2F%c3%a9"), "a/é");
});

it("code refuses what isn't data", () => {
  for (const convert of Object.values(code)) {
    assertThrows(() => convert(), TypeError);
  }
  assertThrows(() => code.base64("", 1), TypeError, "single");
});

itEitherWay("base64 and wrap() give the same chained as apart", () => {
  const random = seeded(3);
  for (let n = 0; n < 300; n++) {
    const [data, length] = [
      noise(random(n ? 2000 : 200_000), n),
      1 + random(80),
    ];
    const [chained, apart] = [wrap(length), wrap(length)];
    const before = "x".repeat(random(2) * random(9));
    for (const lines of [chained, apart]) lines.push(before);
    assertEquals(
      run(filter.chain(encode("base64"), chained), ...cut(data, random)),
      run(apart, run(encode("base64"), data)),
    );
  }
});
