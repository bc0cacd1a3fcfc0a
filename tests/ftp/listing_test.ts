import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { UTF8 } from "../../protocols/ftp/_charset.ts";
import { parseListing } from "../../protocols/ftp/listing/parse.ts";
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
