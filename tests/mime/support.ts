import fc from "fast-check";
import * as mime from "../../mime/mod.ts";
import { join } from "../support/bytes.ts";

/** Bytes as a string of one character each, and back. */
export const toLatin1 = (data) =>
  Array.from(data, (byte) => String.fromCharCode(byte)).join("");
export const fromLatin1 = (text) =>
  Uint8Array.from(text, (character) => character.charCodeAt(0));

/** All that `filter` gives for these chunks. */
export const run = (filter, ...chunks) =>
  join([...chunks.map((chunk) => filter.push(chunk)), filter.end()]);

/** `run` for text of one character for each byte. */
export const convert = (filter, text) =>
  toLatin1(run(filter, fromLatin1(text)));

export const FILTERS = {
  "encode(base64)": () => mime.encode("base64"),
  "encode(quoted-printable)": () => mime.encode("quoted-printable"),
  "encode(quoted-printable, binary)": () =>
    mime.encode("quoted-printable", "binary"),
  "decode(base64)": () => mime.decode("base64"),
  "decode(quoted-printable)": () => mime.decode("quoted-printable"),
  "wrap()": () => mime.wrap(),
  "wrap(1)": () => mime.wrap(1),
  "wrap(13)": () => mime.wrap(13),
  "wrap(quoted-printable)": () => mime.wrap("quoted-printable"),
  "wrap(quoted-printable, 4)": () => mime.wrap("quoted-printable", 4),
  "wrap(quoted-printable, 21)": () => mime.wrap("quoted-printable", 21),
  "normalize()": () => mime.normalize(),
  "normalize(LF)": () => mime.normalize("\n"),
  "normalize(<br>)": () => mime.normalize("<br>"),
  "stuff()": () => mime.stuff(),
  "unstuff()": () => mime.unstuff(),
};

/** The output, or the message of the `DecodeError`. */
export function outcome(filter, chunks) {
  try {
    return run(filter, ...chunks);
  } catch (error) {
    if (error instanceof mime.DecodeError) return error.message;
    throw error;
  }
}

export const holds = (...args) =>
  fc.assert(fc.property(...args), { seed: 1, numRuns: 300 });

const PIECES = [
  ..."\r\n \t=.a",
  "\r\n",
  "=\r\n",
  "=3D",
  "==",
  "\r\n.",
  "QUJD",
  "x".repeat(70),
];

/** Data that is dense in what filters care about; half of it is ASCII. */
export const awkward = fc.oneof(
  ...[[], ["\0", "\xc3\xa9", "\xf0\x9f\x98\x8a", "\xff", "\x7f", "\x0c"]].map((
    more,
  ) =>
    fc.array(fc.constantFrom(...PIECES, ...more), {
      maxLength: 60,
      size: "max",
    })
      .map((pieces) => fromLatin1(pieces.join("")))
  ),
  fc.uint8Array({ maxLength: 400, size: "max" }),
);

/** Runs `body` as on a runtime that has no built-in base64. */
export function withoutBuiltIns(body) {
  const { prototype } = Uint8Array;
  const saved = ["toBase64", "setFromBase64"]
    .map((name) => [name, Object.getOwnPropertyDescriptor(prototype, name)])
    .filter(([name, descriptor]) => descriptor && delete prototype[name]);
  try {
    return body();
  } finally {
    for (const entry of saved) Object.defineProperty(prototype, ...entry);
  }
}

/** Text for a header: some of it ASCII, some not, some like an encoding. */
export const headerText = fc.oneof(
  ...[[], ["é", "日本", "😊", "\ufeff", "\x1b", "=?utf-8?q?a?="]].map((more) =>
    fc.string({
      unit: fc.constantFrom(..." \t\"\\;()%'_?a", "word", ...more),
      maxLength: 120,
      size: "max",
    })
  ),
);
