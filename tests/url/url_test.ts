import { assertEquals, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import {
  build,
  buildPath,
  escape,
  parse,
  parsePath,
  unescape,
  unescapeBytes,
} from "../../url/mod.ts";

const holds = (...args) =>
  fc.assert(fc.property(...args), { seed: 1, numRuns: 3000 });
const urlish = fc.string({
  unit: fc.constantFrom(..."/:@?#;[].%aé1", "//", "http://", "::1", "%2f"),
  maxLength: 14,
  size: "max",
});

it("parse() gives every part", () => {
  assertEquals(parse("ftp://u:p@h:21/a/b;type=i?q=;/?#f?#"), {
    scheme: "ftp",
    authority: "u:p@h:21",
    userinfo: "u:p",
    user: "u",
    password: "p",
    host: "h",
    port: "21",
    path: "/a/b",
    params: "type=i",
    query: "q=;/?",
    fragment: "f?#",
  });
});

it("parse() reads what people type", () => {
  for (
    const [text, expected] of [
      ["http://h:8071?x=1", { port: "8071", path: undefined, query: "x=1" }],
      ["http://h#f/@g", { host: "h", fragment: "f/@g" }],
      ["ftp://me@example.com:p:@ss@h/", {
        user: "me@example.com",
        password: "p:@ss",
        host: "h",
      }],
      ["http://[fe80::1%25eth0]:80", { host: "fe80::1%25eth0", port: "80" }],
      ["http://u@[fe80::1%eth0]", { host: "fe80::1%eth0", port: undefined }],
      ["HTTP://Example.COM/é ü", {
        scheme: "HTTP",
        host: "Example.COM",
        path: "/é ü",
      }],
      ["file:///a", { authority: "", host: undefined, path: "/a" }],
      ["http://:@h:/?#", {
        user: "",
        password: "",
        port: "",
        query: "",
        fragment: "",
      }],
      ["/a;v=1/b;x;y", { path: "/a;v=1/b", params: "x;y" }],
      ["mailto:a@b", { scheme: "mailto", host: undefined, path: "a@b" }],
      ["www.h.test/x", {
        scheme: undefined,
        host: undefined,
        path: "www.h.test/x",
      }],
      ["localhost:80/x", { scheme: "localhost", path: "80/x" }],
      ["127.0.0.1:80", { scheme: undefined, path: "127.0.0.1:80" }],
    ]
  ) {
    const parts = parse(text);
    for (const key in expected) {
      assertEquals(parts[key], expected[key], `${key} of ${text}`);
    }
    assertEquals(build(parts), text);
  }
  assertEquals(parse(""), {});
});

it("parse() takes absent parts from the defaults, and leaves those unchanged", () => {
  const defaults = Object.freeze({
    scheme: "http",
    port: 80,
    path: "/",
    query: "a",
    user: undefined,
  });
  assertEquals(parse("//h?", defaults), {
    scheme: "http",
    authority: "h",
    host: "h",
    port: "80",
    path: "/",
    query: "",
  });
  assertEquals(parse("/x", { authority: "u@h:1" }).host, "h");
  assertEquals(parse("//g", { authority: "u@h:1" }), {
    authority: "g",
    host: "g",
  });
});

it("build() gives back whatever parse() read", () => {
  holds(urlish, (text) => assertEquals(build(parse(text)), text));
});

it("build() lets the smaller parts win", () => {
  assertEquals(build({ authority: "a:1", host: "h" }), "//h");
  assertEquals(
    build({ authority: "u:p@a:1", port: 2, userinfo: "v" }),
    "//v@a:2",
  );
  assertEquals(build({ host: "h", userinfo: "a:b", user: "u" }), "//u@h");
  assertEquals(build({ host: "h", userinfo: "a:b", password: "p" }), "//a:p@h");
  assertEquals(build({ host: "[::1]", port: 0 }), "//[::1]:0");
});

it("build() keeps each part in its place", () => {
  assertEquals(build({ scheme: "http", host: "h", path: "x" }), "http://h/x");
  assertEquals(build({ path: "//x" }), "/.//x");
  assertEquals(build({ path: "a:b" }), "./a:b");
  assertEquals(
    build({ host: "h", user: "a:/", password: "#?", path: "/?", query: "#" }),
    "//a%3a%2f:%23%3f@h/%3f?%23",
  );
  assertEquals(build({ authority: "a/b", path: "/" }), "//a%2fb/");
  holds(urlish, urlish, urlish, urlish, (user, password, path, query) => {
    const parts = parse(
      build({ scheme: "x", host: "h", user, password, path, query }),
    );
    assertEquals([parts.host, parts.port, parts.fragment], [
      "h",
      undefined,
      undefined,
    ]);
  });
});

it("parsePath() and buildPath() keep empty segments and the slashes at the ends", () => {
  for (
    const [path, ...segments] of [[""], ["/"], ["//", ""], ["a/", "a"], [
      "/a//b",
      "a",
      "",
      "b",
    ], ["a%2Fb/%C3%A9%25", "a/b", "é%"]]
  ) {
    assertEquals([...parsePath(path)], segments);
    assertEquals(buildPath(parsePath(path)), path);
  }
  assertEquals([...parsePath(parse("http://h").path)], []);
});

it("buildPath() escapes what a segment can't hold, unless it is told not to", () => {
  assertEquals(buildPath(["a b;?", "x=1,y@z"]), "a%20b%3B%3F/x=1,y@z");
  assertEquals(buildPath(["a b;?", "%41"], true), "a b;?/%41");
});

it("escape() leaves the unreserved characters alone", () => {
  assertEquals(escape("a-b.c~d/_é+"), "a-b.c~d%2f_%c3%a9%2b");
});

it("unescape() undoes escape(), for text and for bytes", () => {
  holds(
    fc.string({ unit: "binary" }),
    (text) => assertEquals(unescape(escape(text)), text),
  );
  holds(
    fc.uint8Array(),
    (data) => assertEquals(unescapeBytes(escape(data)), data),
  );
  assertEquals(
    unescape("%ef%bb%bf%2541".repeat(100_000)),
    "\ufeff%41".repeat(100_000),
  );
});

it("unescape() keeps what it can't decode", () => {
  for (
    const bad of [
      "%",
      "%4",
      "%zz",
      "%e9",
      "%c0%af",
      "%ed%a0%80",
      "%f4%90%80%80",
      "%e2%82",
      "+",
    ]
  ) {
    assertEquals(unescape(`%c3%a9${bad}%20`), `é${bad} `);
  }
});

it("the URL functions refuse wrong arguments by name", () => {
  assertThrows(() => parse(new URL("http://h")), TypeError, "text");
  assertThrows(() => parse("", { hostname: "h" }), TypeError, "hostname");
  assertThrows(() => build({ scheme: "http://" }), TypeError, "scheme");
  assertThrows(() => build({ port: 65536 }), RangeError, "port");
  assertThrows(() => build({ query: { a: 1 } }), TypeError, "query");
  assertThrows(() => build(new URL("http://h")), TypeError, "parts");
  assertThrows(() => buildPath("a"), TypeError, "segments");
  assertThrows(() => buildPath([1]), TypeError, "segment");
});
