import { Buffer } from "node:buffer";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { toBytes } from "@std/streams";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { filter, pump, sink, source } from "../../ltn12/mod.ts";
import * as mime from "../../mime/mod.ts";
import { bytes, join, seeded, text } from "../support/bytes.ts";
import { cut } from "../support/fuzz.ts";
import { awkward, FILTERS, holds, outcome, run } from "./support.ts";

for (const [name, make] of Object.entries(FILTERS)) {
  it(`${name} gives the same however its input is cut`, () => {
    holds(awkward, fc.nat(), (data, seed) => {
      const whole = outcome(make(), [data]);
      assertEquals(outcome(make(), cut(data, seeded(seed))), whole);
      // Single bytes never take the paths that copy a word at a time.
      const singles = Array.from(data, (byte) => Uint8Array.of(byte));
      assertEquals(outcome(make(), [...singles, ""]), whole);
    });
  });
}

it("every filter gives nothing for nothing", () => {
  for (const make of Object.values(FILTERS)) {
    assertEquals(run(make(), "").length, 0);
  }
});

it("no filter keeps its input or reuses its output", () => {
  const chunks = ["QUJDR", "A= ", "\r", "\nQQ", "==\r\n"];
  for (const [name, make] of Object.entries(FILTERS)) {
    const stage = make();
    const outputs = chunks.map((chunk) => {
      // A Buffer's slice() is a view, and its memory starts at an odd offset.
      const input = Buffer.from(`x${chunk}`).subarray(1);
      const output = stage.push(input);
      input.fill(0);
      return output;
    });
    assertEquals(
      join([...outputs, stage.end()]),
      run(make(), chunks.join("")),
      name,
    );
  }
});

it("every filter works in each chain and in pipeThrough()", async () => {
  const chunks = ["QUJDR", "A==\r", `\n${"QUJD".repeat(30)}\n`];
  for (const [name, make] of Object.entries(FILTERS)) {
    const expected = run(make(), ...chunks);
    const input = () => source.table(chunks);
    assertEquals(await toBytes(input().pipeThrough(make())), expected, name);
    assertEquals(await toBytes(source.chain(input(), make())), expected, name);
    const table = sink.table();
    await pump.all(input(), sink.chain(make(), table.sink));
    assertEquals(join(table.chunks), expected, name);
    const around = filter.chain(
      mime.encode("base64"),
      mime.decode("base64"),
      make(),
    );
    assertEquals(run(around, ...chunks), expected, name);
  }
});

it("a low-level filter in cycle() is its high-level form", () => {
  const pairs = {
    "encode(base64)": [mime.b64, ""],
    "encode(quoted-printable)": [mime.qp],
    "encode(quoted-printable, binary)": [mime.qp, "", "=0D=0A"],
    "decode(base64)": [mime.unb64, ""],
    "decode(quoted-printable)": [mime.unqp, ""],
    "wrap(13)": [mime.wrp, 13, 13],
    "wrap(quoted-printable)": [mime.qpwrp],
    "normalize(LF)": [mime.eol, 0, "\n"],
    "stuff()": [mime.dot, 2],
  };
  holds(awkward, fc.nat(), (data, seed) => {
    for (const [name, args] of Object.entries(pairs)) {
      const high = outcome(FILTERS[name](), [data]);
      const low = outcome(filter.cycle(...args), cut(data, seeded(seed)));
      // The offset in a low-level error counts from the context.
      if (typeof high === "string") {
        assertEquals(low.split(" at ")[0], high.split(" at ")[0]);
      } else assertEquals(low, high, name);
    }
  });
});

it("a low-level filter converts a lone argument whole", () => {
  assertEquals(text(mime.b64("user:secret")[0]), "dXNlcjpzZWNyZXQ=");
  assertEquals(mime.b64(""), [bytes(""), bytes("")]);
  assertEquals(mime.b64("a", "bcd"), [bytes("YWJj"), bytes("d")]);
  assertEquals(mime.unb64("YW", "JjZ\r\nA"), [bytes("abc"), bytes("ZA")]);
});

it("a DecodeError reaches the caller of the pump", async () => {
  const decoded = source.chain(
    source.table(["YWJj", "Y*"]),
    mime.decode("base64"),
  );
  const error = await assertRejects(
    () => pump.all(decoded, sink.null()),
    mime.DecodeError,
  );
  assertEquals(error.offset, 5);
});

it("filters hold back little of a 10 MB line or run of blanks", () => {
  for (const [first, rest] of ["QQ", "  ", "= "]) {
    const piece = bytes(rest.repeat(64 * 1024));
    for (
      const name of [
        "encode(base64)",
        "encode(quoted-printable)",
        "decode(quoted-printable)",
        "wrap()",
        "wrap(quoted-printable)",
        "normalize()",
        "stuff()",
        "unstuff()",
      ]
    ) {
      const stage = FILTERS[name]();
      let length = stage.push(first).length;
      for (let i = 0; i < 160; i++) length += stage.push(piece).length;
      assert(length >= 160 * piece.length, name);
      assert(stage.end().length <= 4, name);
    }
  }
});

it("filters refuse wrong arguments by name", () => {
  assertThrows(
    () => mime.encode("uuencode"),
    TypeError,
    '"base64", "quoted-printable"',
  );
  assertThrows(() => mime.encode("quoted-printable", "bin"), TypeError, "mode");
  assertThrows(() => mime.encode("base64", "text"), TypeError, "mode");
  assertThrows(() => mime.decode(), TypeError, "name");
  assertThrows(() => mime.wrap("html"), TypeError, "name");
  assertThrows(() => mime.wrap(0), RangeError, "length");
  assertThrows(() => mime.wrap("quoted-printable", 3), RangeError, "from 4");
  assertThrows(() => mime.normalize(10), TypeError, "marker");
  assertThrows(() => mime.b64("", 5), TypeError, "chunk");
  assertThrows(() => mime.eol("text"), TypeError, "context");
  assertThrows(() => mime.dot(3, ""), RangeError, "context");
});
