import { assert, assertEquals, assertMatch } from "@std/assert";
import { decodeWords } from "../../mime/mod.ts";
import {
  parseExtensions,
  sizeLimit,
} from "../../protocols/smtp/wire/replies.ts";
import { toAddressList, toWire } from "../../protocols/smtp/message/address.ts";
import { built } from "../smtp/read.ts";
import { text } from "../support/bytes.ts";
import { cut, fuzz } from "../support/fuzz.ts";

/** The result, or `undefined` if the input was refused in one of our own errors. */
async function unlessRefused(run, ours) {
  try {
    return await run();
  } catch (error) {
    const wrongUse = error instanceof TypeError || error instanceof RangeError;
    if (wrongUse && ours.test(error.message)) return undefined;
    throw error;
  }
}

const mailboxes = (list) => list.flatMap((entry) => entry.members ?? [entry]);

fuzz("mail addresses", {
  corpus: [
    "a@h.test",
    'Grüße <a.b+c@bücher.test>, "Sales, \\"Europe\\"" <b@h.test>',
    'Team: a@h.test (one (nested)), "q r"@[192.0.2.1];, é@[IPv6:::1]',
    "undisclosed-recipients:;",
    "Dept. 5 (x) <root>; 用户@例子.test",
  ],
  tokens: [
    ...'<>()[]",;:@\\.',
    "=?UTF-8?Q?a?=",
    "\u2028",
    "\u00a0",
    "。",
    "＠",
    "ß",
    "x".repeat(300),
  ],
  inputs: 3000,
}, async (input) => {
  const to = text(input);
  const list = await unlessRefused(() => toAddressList("to", to), /^to must /);
  if (!list?.length) return;
  const addresses = mailboxes(list).map(({ address }) => toWire("to", address));
  for (const address of addresses) {
    // Outside its quotes, nothing in it can end the path of a command.
    assertMatch(
      address,
      /^(?:"(?:[^"\\\p{Cc}]|\\[ -~])+"|[^\s\p{Cc}<>"@]+)(?:@[!-;=?A-~]+)?$/u,
    );
    assertEquals(toWire("to", address), address);
  }
  const { headers } = await built({ headers: { to } });
  const again = toAddressList("to", headers.to);
  assertEquals(mailboxes(again).map(({ address }) => address), addresses);
  const names = (entries) =>
    [...entries, ...mailboxes(entries)].map(({ name }) => name);
  assertEquals(names(again), names(list));
});

const NAMES = [
  "subject",
  "references",
  "date",
  "list-id",
  "content-type",
  "content-disposition",
  "content-transfer-encoding",
];

fuzz("mail headers", {
  corpus: [
    'text/html; charset="utf-8"; name="a; b.txt"',
    "attachment; filename*0*=UTF-8''%C3%A9; filename*1=.txt; size=3",
    "<1@h.test> <2@h.test>",
    "quoted-printable",
    `Re: ${"word ".repeat(30)}`,
  ],
  tokens: [...'";=*()\\', "%0D%0A", "=?UTF-8?Q?=0D=0Aa:_b?=", "x".repeat(500)],
  inputs: 3000,
}, async (input, random) => {
  const name = NAMES[random(NAMES.length)];
  const content = { headers: { [name]: text(input) }, body: "Ym9keSEh" };
  if (/multipart/i.test(text(input))) return;
  const read = await unlessRefused(
    () => built(content),
    /^(?:The header|The parameter|A parameter's name|value must)/,
  );
  if (!read) return;
  const expected = [
    name,
    "date",
    "message-id",
    "mime-version",
    "content-type",
    "content-transfer-encoding",
  ];
  for (const [key, value] of Object.entries(read.headers)) {
    assert(expected.includes(key), key);
    assertMatch(value, /^[\t -~]*$/);
  }
  assertEquals(read.raw.trim().length > 0, true);
  if (name === "subject") {
    assertEquals(decodeWords(read.headers.subject), text(input));
  }
});

fuzz("mail bodies", {
  corpus: [
    "plain\r\n.\r\n--b\r\n--b--\r\n",
    "Grüße \nx\t\r",
    "漢字".repeat(20),
    "x".repeat(990),
  ],
  tokens: ["--b", "=", " "],
  inputs: 1000,
}, async (input, random) => {
  const streamed = () => ReadableStream.from(cut(input, random));
  const { parts } = await built({
    headers: { "content-type": "multipart/mixed; boundary=b" },
    body: {
      parts: [{ text: text(input) }, { attachments: [{ body: streamed() }] }],
    },
  });
  const squeezed = (text) => text.replace(/[\r\n]+/g, "\n");
  assertEquals([parts.length, squeezed(parts[0].text)], [
    2,
    squeezed(text(input)),
  ]);
  assertEquals(parts[1].parts[0].data, input);
  assertEquals((await built({ body: streamed() })).data, input);
});

fuzz("EHLO extensions", {
  corpus: [
    "h.test hello\nSIZE 1000\nAUTH PLAIN login\nAUTH=LOGIN\n8BITMIME\nSTARTTLS",
  ],
  tokens: ["SIZE ", "AUTH=", "1e3", "0x10"],
}, (input) => {
  const extensions = parseExtensions(text(input).split("\n"));
  const lines = [...extensions].map((entry) => entry.flat().join(" "));
  for (const line of lines) assertMatch(line, /^[ -`{-~]+$/);
  assertEquals(
    parseExtensions(["", ...lines.map((line) => ` ${line}`)]),
    extensions,
  );
  assert(sizeLimit(extensions) >= 1);
});
