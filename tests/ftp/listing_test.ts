import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { UTF8 } from "../../protocols/ftp/wire/charset.ts";
import { parseListing } from "../../protocols/ftp/wire/listing/parse.ts";
import { bytes } from "../support/bytes.ts";

const now = new Date("2021-01-10T00:00Z");
const parse = (command, text) => parseListing(command, bytes(text), UTF8, now);

/** Each row is a line, and the fields that its entry must have. */
function check(command, rows) {
  for (const [raw, wanted] of rows) {
    const [entry] = parse(command, `${raw}\r\n`);
    const got = {
      ...entry,
      modified: entry.modified?.toISOString().replace(/(T00:00)?:00.000Z/, ""),
    };
    for (const [key, value] of Object.entries({ ...wanted, raw })) {
      assertEquals(got[key], value, `The ${key} of ${raw}`);
    }
  }
}

it("parseListing() reads MLSD", () => {
  check("MLSD", [
    [
      "Type=File;Size=5;Modify=20200102030400;UNIX.mode=0644;UNIX.uid=7;UNIX.groupname=us;  a; b",
      {
        name: " a; b",
        type: "file",
        size: 5,
        modified: "2020-01-02T03:04",
        mode: 0o644,
        owner: "7",
        group: "us",
      },
    ],
    ["type=dir;sizd=9;unix.mode=0o40755; d", {
      type: "directory",
      size: 9,
      mode: 0o755,
    }],
    ["type=OS.unix=slink:/a b; l", {
      name: "l",
      type: "symlink",
      target: "/a b",
    }],
    ["type=OS.unix=symlink l", {
      name: "l",
      type: "symlink",
      target: undefined,
    }],
    [" no; facts", { name: "no; facts", type: "other" }],
    ["type=file;size=-1;modify=20201302030405; f", {
      size: undefined,
      modified: undefined,
    }],
  ]);
  assertEquals(parse("MLSD", "type=cdir; /pub\r\ntype=pdir; /\r\n"), []);
});

it("parseListing() reads the Unix format", () => {
  check("LIST", [
    ["-rw-r--r--   1 me  us  5000000000 Jan 02  2020 a  b ", {
      name: "a  b ",
      type: "file",
      size: 5e9,
      modified: "2020-01-02",
      mode: 0o644,
      owner: "me",
      group: "us",
    }],
    ["drwsr-Sr-t+ 2 0 0 4096 Jan  9 03:04  d", {
      name: " d",
      type: "directory",
      mode: 0o7745,
      modified: "2021-01-09T03:04",
    }],
    ["lrwxrwxrwx 1 me 3 Dec 31 23:59 l -> /a/b", {
      name: "l",
      type: "symlink",
      target: "/a/b",
      group: undefined,
      modified: "2020-12-31T23:59",
    }],
    ["-rw------- 1 me domain users 5 Feb 29 01:00 a -> b", {
      name: "a -> b",
      group: "domain users",
      modified: "2020-02-29T01:00",
    }],
    ["crw-rw-rw- 1 root root 1,   3 Jan 11 01:00 null", {
      type: "other",
      size: undefined,
      group: "root",
      modified: "2021-01-11T01:00",
    }],
    ["-rw-r--r-- 1 me 12 1234 Jan 02  2020 7 Jan 02 2020 x", {
      name: "7 Jan 02 2020 x",
      size: 1234,
      group: "12",
    }],
    ["-rw-r--r-- 1 me us 5 2020-01-02 03:04 iso", {
      name: "iso",
      modified: "2020-01-02T03:04",
    }],
    ["-rw-r--r-- 1 me us 5 2 Jan 2020 day first", {
      name: "day first",
      size: 5,
      modified: "2020-01-02",
    }],
    ["-rw-r--r-- 1 me us 5 Mär  2 03:04 de", {
      name: "de",
      modified: undefined,
    }],
    ["-rw-r--r-- 1 me us 5 12月  2 03:04 ja", { name: "ja", size: 5 }],
  ]);
});

it("parseListing() reads the dates of many systems and languages", () => {
  const dates = {
    "Jun 07 2011 ": "2011-06-07",
    "Jun  7 2011": "2011-06-07",
    "Jun  7 08:09:00 2011": "2011-06-07T08:09",
    "6月 7日 2011年": "2011-06-07",
    "6월  7일 08:09": "2020-06-07T08:09",
    "2011年 6月 7日": "2011-06-07",
    "6 7 08:09": "2020-06-07T08:09",
    "06-07 2011": "2011-06-07",
    "2011/06/07 08:09": "2011-06-07T08:09",
    "07-06-2011 08:09": "2011-06-07T08:09",
    "2011.06.07  ": "2011-06-07",
    "2011-06-07 08:09:00.000000000 +0200": "2011-06-07T08:09",
    "7. Juni, 08:09": undefined,
  };
  check(
    "LIST",
    Object.entries(dates).map(([date, modified]) => [
      `-rw-r--r-- 1 0 0 2011 ${date} a b`,
      { name: "a b", size: 2011, group: "0", modified },
    ]),
  );
  check("LIST", [["-rw-r--r-- 1 0 0 5 Jun 07  2011  a", { name: " a" }]]);
});

it("parseListing() reads columns that touch, hold blanks or are no plain number", () => {
  check(
    "LIST",
    Object.entries({
      "drwxr-xr-x@2048 me us 5": { owner: "me", mode: 0o755 },
      "drwxr-xr-x2048 me us 5": { owner: "me", group: "us" },
      "brw------- 1 me us 32,1024": { size: undefined, group: "us" },
      "-rw------- 1 me us 1,234,567": { size: 1234567 },
      "-rw------- 1 me us 1.5M": { size: undefined, group: "us" },
      "-rw------- 1 web admin    the staff    5": {
        owner: "web admin",
        group: "the staff",
      },
      "-rw------- 1 me a b c d e f g h 5": { group: "a b c d e f g h" },
      "-rw------- 1 1000 team-12 2020": { group: "team-12", size: 2020 },
      "d [R----F--] me 5": { type: "directory", owner: "me", mode: undefined },
      "-AR-------TCP A me 7 5": { type: "file", owner: "me", size: 5 },
    }).map(([start, wanted]) => [
      `${start} Jun 07  2011 f`,
      { name: "f", modified: "2011-06-07", ...wanted },
    ]),
  );
});

it("parseListing() tells an arrow in a link's name from that before its target", () => {
  const link = (size) => `lrwxrwxrwx 1 me us ${size} Jun 07  2011 a -> b -> ç`;
  check("LIST", [
    [link(2), { name: "a -> b", target: "ç" }],
    [link(7), { name: "a", target: "b -> ç" }],
  ]);
});

it("parseListing() keeps a CR that ends a name", () => {
  const names = (text) => parse("MLSD", text).map(({ name }) => name);
  assertEquals(names(" Icon\r\r\n a\r\n"), ["Icon\r", "a"]);
  assertEquals(names(" a\r\r\n b\r\r\n"), ["a", "b"]);
});

it("parseListing() reads EPLF", () => {
  check("LIST", [
    ["+i1.2,m86400,r,s5,up640,\ta b", {
      name: "a b",
      type: "file",
      size: 5,
      modified: "1970-01-02",
      mode: 0o640,
    }],
    ["+/,\td", { type: "directory", modified: undefined }],
  ]);
});

it("parseListing() parts a DOS link's name from its target", () => {
  const line = (kind, rest) => `01-02-20  03:04PM    <${kind}>     ${rest}`;
  for (const kind of ["JUNCTION", "SYMLINK", "SYMLINKD"]) {
    const links = [
      ["name", "C:\\target"],
      ["a b", "../c/d"],
      ["a [1]", "C:\\b [2]\\c"],
      ["a", "b [1]"],
      ["a [1", "b"],
      ["a", "C:\\b [1"],
      ["a", "C:\\b 1]"],
    ];
    check("LIST", [
      ...links.map(([name, target]) => [
        line(kind, `${name} [${target}]`),
        { name, target, type: "symlink" },
      ]),
      ...["a", "a[1]", "[1]", "a [1] b[2]"].map((name) => [
        line(kind, name),
        { name, target: undefined, type: "symlink" },
      ]),
    ]);
  }
  check("LIST", [[line("DIR", "a [b]"), { name: "a [b]", target: undefined }]]);
});

it("parseListing() reads the DOS format", () => {
  check("LIST", [
    ["01-02-20  12:04AM       <DIR>          a b", {
      name: "a b",
      type: "directory",
      size: undefined,
      modified: "2020-01-02T00:04",
    }],
    ["12-31-99  12:04PM                1,234 5 f", {
      name: "5 f",
      type: "file",
      size: 1234,
      modified: "1999-12-31T12:04",
    }],
    ["01-02-2020  15:04  0 f", { size: 0, modified: "2020-01-02T15:04" }],
    ["2020-01-02  15:04    <DIR>    d", { modified: "2020-01-02T15:04" }],
    ["02.01.2020  15:04:00  5 f", { modified: "2020-01-02T15:04" }],
    ["31-01-20  15:04  5 f", { modified: "2020-01-31T15:04" }],
    ["   5   A    01-02-120  15:04  a b", {
      name: "a b",
      size: 5,
      modified: "2020-01-02T15:04",
    }],
    ["   0  DIR  A  01-02-99   15:04  d", { name: "d", type: "directory" }],
  ]);
});

it("parseListing() skips totals and dots, and gives no name with a slash", () => {
  const lines = [".", "..", "../../etc/passwd", "a/..", "/", "d/"].map((name) =>
    `drwxr-xr-x 1 a b 5 Jan 02  2020 ${name}`
  );
  const entries = parse("LIST", ["total 12", "", ...lines].join("\n"));
  assertEquals(entries.map(({ name }) => name), ["passwd", "d"]);
});

it("parseListing() gives the line that it can't read", () => {
  assertEquals(parse("LIST", "total 0\r\nwhat is this\r\n"), "what is this");
  assertEquals(parse("MLSD", "what is this\r\n"), "what is this");
});
