import { assert, assertEquals } from "@std/assert";
import { filter } from "../../ltn12/mod.ts";
import * as mime from "../../mime/mod.ts";
import { FILTERS, outcome, run, withoutBuiltIns } from "../mime/support.ts";
import { text } from "../support/bytes.ts";
import { cut, fuzz } from "../support/fuzz.ts";

const QP = "quoted-printable";
const headerSafe = (input) => text(input).replace(/[\r\n\0]/g, "");

fuzz("base64 and hexadecimal decoders", {
  corpus: [
    "YWJjZA==",
    "YQ==Yg=\r\n=YWI=",
    `${"QUJD+/09".repeat(9)}\r\n`.repeat(4),
    "00ff 1A2b",
  ],
  tokens: ["=", "==", "\f", "\v", "A", "\ufeff"],
}, (input, random) => {
  const whole = outcome(mime.decode("base64"), [input]);
  assertEquals(outcome(mime.decode("base64"), cut(input, random)), whole);
  assertEquals(
    withoutBuiltIns(() => outcome(mime.decode("base64"), [input])),
    whole,
  );
  assertEquals(mime.code.unbase64(mime.code.base64(input)), input);
  const hex = text(input).replace(/[\t\n\f\r ]/g, "").toLowerCase();
  try {
    assertEquals(mime.code.hexa(mime.code.unhexa(input)), hex);
  } catch (error) {
    if (!(error instanceof mime.DecodeError && error.offset < input.length)) {
      throw error;
    }
  }
});

fuzz("quoted-printable decoder", {
  corpus: [
    "caf=C3=a9 au lait, s'il vous pla=C3=AEt=\r\n x= \t\ny =\r\n",
    "a = b==3D=\r=4",
  ],
  tokens: ["=", "=\r\n", "=0", "= "],
}, (input, random) => {
  const model = String.fromCharCode(...input).replace(
    /=(?:([\da-f]{2})|[ \t]{0,998}\r?\n)/gi,
    (_, hex) => hex ? String.fromCharCode(parseInt(hex, 16)) : "",
  );
  assertEquals(
    String.fromCharCode(...run(mime.decode(QP), ...cut(input, random))),
    model,
  );
  const around = filter.chain(
    mime.encode(QP),
    mime.wrap(QP, 4 + random(73)),
    mime.decode(QP),
  );
  assertEquals(run(around, ...cut(input, random)), input);
});

fuzz("line filters", {
  corpus: [
    ".a\r\n..\r\n.\r\nsome words, é and 😊 =3D\n\r\tend",
    "QUJD".repeat(70),
  ],
  tokens: [".", "\r\n.", "="],
}, (input, random) => {
  const makers = Object.values(FILTERS);
  const make = makers[random(makers.length)];
  const singles = Array.from(input, (byte) => Uint8Array.of(byte));
  assertEquals(outcome(make(), cut(input, random)), outcome(make(), singles));
  assertEquals(run(filter.chain(mime.stuff(), mime.unstuff()), input), input);
});

fuzz("encoded words", {
  corpus: [
    "Re: =?utf-8?Q?=F0=9F?=\r\n =?UTF-8*en?B?mIo=?= and =?latin1?q?caf=E9_?=",
    "=?ISO-2022-JP?B?GyRCRnwbKEI=?= =?iso-2022-jp?B?GyRCS1wbKEI=?= =?utf-16?b?//5hAA==?=",
  ],
  tokens: ["=?", "?=", "?q?", "?B?", "_", "\ufeff", "replacement", "gbk"],
}, (input, random) => {
  const decoded = mime.decodeWords(text(input));
  if (!/=\?|\n/.test(text(input))) assertEquals(decoded, text(input));
  const plain = headerSafe(input);
  const value = mime.encodeWords(plain, { column: random(50) });
  assertEquals(mime.decodeWords(value), plain);
  assert(/^(?:[\t -~]|\r\n(?=[ \t]+[!-~]))*$/.test(value), value);
});

fuzz("parameters", {
  corpus: [
    'text/plain (a (b)); charset="us-\\"ascii"; name="=?utf-8?b?w6k=?="',
    "attachment; f*0*=utf-8'en'%C3;\r\n f*1*=%A9; f*2=\"x\"; f=y; g*=latin1''%E9",
  ],
  tokens: [...";=*\"'()\\%", "*0*", "*1"],
}, (input, random) => {
  const { value, parameters } = mime.decodeParameters(text(input));
  for (const part of [value, ...Object.values(parameters)]) {
    assertEquals(typeof part, "string");
  }
  const sent = { a: headerSafe(input), b: "1" };
  const header = mime.encodeParameters("x", sent, {
    words: !random(3),
    fold: !!random(3),
  });
  assertEquals(mime.decodeParameters(header), { value: "x", parameters: sent });
});
