import { assert, assertEquals } from "@std/assert";
import * as url from "../../url/mod.ts";
import { text } from "../support/bytes.ts";
import { fuzz } from "../support/fuzz.ts";

/** The grammar of RFC 3986 appendix B, with the scheme of section 3.1. */
const REFERENCE =
  /^(?:([a-zA-Z][a-zA-Z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s;

fuzz("URLs", {
  corpus: [
    "ftp://u:p@w@h:21/a;x/b;type=i?q=1#f",
    "HTTP://[fe80::1%25eth0]:80/../a/./b//%c3%a9",
    "../../g;x?y/../z",
    "mailto:a@b",
  ],
  tokens: [..."/:@?#;[]%", "//", "/..", "/./", "%e2%82"],
  inputs: 20000,
}, (input) => {
  const typed = text(input);
  const parts = url.parse(typed);
  const { scheme, authority, path = "", params, query, fragment } = parts;
  const whole = params === undefined ? path : `${path};${params}`;
  assertEquals(
    [scheme, authority, whole, query, fragment],
    REFERENCE.exec(typed).slice(1),
  );
  assertEquals(url.build(parts), typed);

  const resolved = url.parse(url.absolute("http://base/a/b?c", typed));
  assertEquals(resolved.authority, authority ?? (scheme ? undefined : "base"));
  const segments = url.build({ path: resolved.path, params: resolved.params })
    .split("/");
  assert(!segments.includes(".."));

  assertEquals(url.unescapeBytes(url.escape(input)), input);
  assertEquals(url.unescape(url.escape(typed)), typed);
  assertEquals([...url.parsePath(url.buildPath(url.parsePath(typed)))], [
    ...url.parsePath(typed),
  ]);
});
