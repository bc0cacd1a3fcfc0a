import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { absolute, parse } from "../../url/mod.ts";

const BASE = "http://a/b/c/d;p?q";

function resolves(base, examples) {
  for (const [relative, expected] of Object.entries(examples)) {
    assertEquals(absolute(base, relative), expected, relative);
    assertEquals(absolute(parse(base), relative), expected, relative);
  }
}

it("absolute() resolves the normal examples of RFC 3986", () => {
  resolves(BASE, {
    "g:h": "g:h",
    "g": "http://a/b/c/g",
    "./g": "http://a/b/c/g",
    "g/": "http://a/b/c/g/",
    "/g": "http://a/g",
    "//g": "http://g",
    "?y": "http://a/b/c/d;p?y",
    "g?y": "http://a/b/c/g?y",
    "#s": "http://a/b/c/d;p?q#s",
    "g#s": "http://a/b/c/g#s",
    "g?y#s": "http://a/b/c/g?y#s",
    ";x": "http://a/b/c/;x",
    "g;x": "http://a/b/c/g;x",
    "g;x?y#s": "http://a/b/c/g;x?y#s",
    "": "http://a/b/c/d;p?q",
    ".": "http://a/b/c/",
    "./": "http://a/b/c/",
    "..": "http://a/b/",
    "../": "http://a/b/",
    "../g": "http://a/b/g",
    "../..": "http://a/",
    "../../": "http://a/",
    "../../g": "http://a/g",
  });
});

it("absolute() resolves the abnormal examples of RFC 3986", () => {
  resolves(BASE, {
    "../../../g": "http://a/g",
    "../../../../g": "http://a/g",
    "/./g": "http://a/g",
    "/../g": "http://a/g",
    "g.": "http://a/b/c/g.",
    ".g": "http://a/b/c/.g",
    "g..": "http://a/b/c/g..",
    "..g": "http://a/b/c/..g",
    "./../g": "http://a/b/g",
    "./g/.": "http://a/b/c/g/",
    "g/./h": "http://a/b/c/g/h",
    "g/../h": "http://a/b/c/h",
    "g;x=1/./y": "http://a/b/c/g;x=1/y",
    "g;x=1/../y": "http://a/b/c/y",
    "g?y/./x": "http://a/b/c/g?y/./x",
    "g?y/../x": "http://a/b/c/g?y/../x",
    "g#s/./x": "http://a/b/c/g#s/./x",
    "g#s/../x": "http://a/b/c/g#s/../x",
    "http:g": "http:g",
  });
});

it("absolute() never lets dots change the host", () => {
  resolves("http://a/b", {
    "//c/../d": "http://c/d",
    "https://c/../../d": "https://c/d",
    "../.x.test/": "http://a/.x.test/",
    "...x.test": "http://a/...x.test",
    "..//x.test": "http://a//x.test",
  });
  resolves("x:/a", { "..//h": "x:/.//h" });
});

it("absolute() keeps empty parts, and drops the base's fragment", () => {
  resolves("http://u@[::1]:8?q#f", {
    "": "http://u@[::1]:8?q",
    "?": "http://u@[::1]:8?",
    "a//b/../c": "http://u@[::1]:8/a//c",
  });
});

it("absolute() takes a base that is itself relative", () => {
  resolves("a/b/c", { "../d": "a/d", "../../../d": "d", "/d": "/d" });
});

it("absolute() resolves 100,000 steps up", () => {
  const [down, up] = ["d/".repeat(100_000), "../".repeat(100_000)];
  assertEquals(absolute(`http://a/b/${down}`, `${up}g`), "http://a/b/g");
  assertEquals(absolute("http://a/b/", `${up}g`), "http://a/g");
});
