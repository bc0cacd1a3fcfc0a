import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { filter } from "../../ltn12/mod.ts";
import * as mime from "../../mime/mod.ts";
import {
  awkward,
  FILTERS,
  fromLatin1,
  headerText,
  run,
  toLatin1,
} from "../mime/support.ts";
import { bytes, join, text } from "../support/bytes.ts";
import { agree, luasocket, python, sample } from "./mime_url_oracles.ts";

const QP = "quoted-printable";
const data = sample(awkward);
const texts = sample(headerText);

const encoded = (name, mode) =>
  data.map((input) =>
    run(filter.chain(mime.encode(name, mode), mime.wrap(name)), input)
  );
const likeLuaSocket = (name, inputs) =>
  agree(luasocket, name, inputs, (input) => run(FILTERS[name](), input));

it("base64, normalize() and stuff() give LuaSocket's bytes", async () => {
  for (
    const name of [
      "encode(base64)",
      "normalize()",
      "normalize(<br>)",
      "stuff()",
    ]
  ) {
    await likeLuaSocket(name, data);
  }
  await likeLuaSocket("decode(base64)", encoded("base64"));
});

it("quoted-printable gives LuaSocket's bytes, for text that ends its last line", async () => {
  const ended = data.map((input) => join([input, bytes("\r\n")]));
  await likeLuaSocket(`encode(${QP})`, ended);
  await likeLuaSocket(`encode(${QP}, binary)`, ended);
  await likeLuaSocket(
    `wrap(${QP})`,
    data.map((input) => run(mime.encode(QP), input)),
  );
  await likeLuaSocket(`decode(${QP})`, encoded(QP));
});

it("wrap() gives LuaSocket's bytes, for ASCII with no lone CR", async () => {
  const ascii = data.map((input) =>
    fromLatin1(toLatin1(input).replace(/[\x80-\xff]|\r(?!\n)/g, "?"))
  );
  await likeLuaSocket("wrap()", ascii);
  await likeLuaSocket("wrap(13)", ascii);
});

it("Python decodes our transfer encodings", async () => {
  assertEquals(await python("unbase64", encoded("base64")), data);
  assertEquals(await python("unqp", encoded(QP)), data);
  assertEquals(await python("unqp", encoded(QP, "binary")), data);
});

it("we decode Python's transfer encodings", async () => {
  assertEquals((await python("base64", data)).map(mime.code.unbase64), data);
  assertEquals(
    (await python("qp", data)).map((input) => run(mime.decode(QP), input)),
    data,
  );
});

it("Python reads our subjects", async () => {
  const headers = texts.map((subject) =>
    `Subject: ${mime.encodeWords(subject, { column: 9 })}`
  );
  assertEquals((await python("read_subject", headers)).map(text), texts);
});

it("Python reads our display names", async () => {
  const names = texts.filter((name) => name !== "");
  const answers = await python(
    "read_phrase",
    names.map((name) => `${mime.encodePhrase(name)} <a@example.com>`),
  );
  assertEquals(
    answers.map((answer) => JSON.parse(text(answer))),
    names.map((name) => [name, "a@example.com"]),
  );
});

it("we read Python's encoded words in many charsets", async () => {
  const cases = Object.entries({
    "utf-8": "é😊日",
    "iso-8859-1": "éüß",
    "iso-8859-2": "łżč",
    "windows-1252": "€“é",
    "koi8-r": "даж",
    "iso-2022-jp": "日本語",
    "gbk": "中文字",
    "big5-hkscs": "中文字",
    "euc-kr": "한국어",
    "utf-16": "é😊日",
  }).flatMap(([charset, letters]) =>
    sample(
      fc.string({
        unit: fc.constantFrom(...letters, ..."a _?="),
        maxLength: 90,
        size: "max",
      }),
    )
      .slice(0, 50).map((middle) => [letters + middle + letters, charset])
  );
  const answers = await python(
    "write_words",
    cases.map((pair) => JSON.stringify(pair)),
  );
  answers.forEach((answer, i) =>
    assertEquals(mime.decodeWords(text(answer)), cases[i][0], text(answer))
  );
});

// Python trims a file name, takes a second pair of quotes off it, and decodes
// what looks like an encoded word even in the extended form.
const filenames = texts.map((name) => `a${name.replaceAll("=?", "")}.txt`);

it("Python reads our file names, in both forms", async () => {
  for (const words of [false, true]) {
    const headers = filenames.map((filename) =>
      `Content-Disposition: ${
        mime.encodeParameters("attachment", { filename }, { column: 21, words })
      }`
    );
    assertEquals((await python("read_filename", headers)).map(text), filenames);
  }
});

it("we read Python's file names", async () => {
  const answers = await python("write_filename", filenames);
  assertEquals(
    answers.map((answer) =>
      mime.decodeParameters(text(answer)).parameters.filename
    ),
    filenames,
  );
});
