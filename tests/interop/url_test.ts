import { it } from "@std/testing/bdd";
import fc from "fast-check";
import * as url from "../../url/mod.ts";
import { text } from "../support/bytes.ts";
import { agree, luasocket, python, sample } from "./mime_url_oracles.ts";

const oneOf = fc.constantFrom;
const inOrder = (...parts) => fc.tuple(...parts).map((texts) => texts.join(""));
const segments = (...choices) =>
  fc.array(oneOf("a", "b.c", "%2F", "é", "~x", ...choices), {
    minLength: 1,
    maxLength: 6,
  })
    .map((names) => names.join("/"));

const SCHEME = oneOf("http://", "FTP://", "//");
const ADDRESS = inOrder(
  oneOf("h", "Example.com", "192.0.2.1", "[::1]", "[fe80::1%25eth0]"),
  oneOf("", ":", ":8080"),
);
const TAIL = inOrder(
  oneOf("", ";type=i"),
  oneOf("", "?a=/../b?"),
  oneOf("", "#f?;"),
);

it("parse() agrees with Python", async () => {
  const path = fc.oneof(oneOf(""), inOrder(oneOf("/"), segments("", "v;1")));
  const urls = sample(
    inOrder(
      SCHEME,
      oneOf("", "u@", "u:p@", "a@b:c:@d@"),
      ADDRESS,
      path,
      oneOf("", "/;type=i"),
      oneOf("", "?", "?a=/@;"),
      oneOf("", "#f?"),
    ),
  );
  await agree(python, "parse", urls, (typed) => {
    const {
      scheme,
      authority,
      path,
      params,
      query,
      fragment,
      user,
      password,
      host,
      port,
    } = url.parse(typed);
    return [
      ...[scheme?.toLowerCase(), authority, path, params, query, fragment].map((
        part,
      ) => part ?? ""),
      ...[user, password, host.toLowerCase(), port ? Number(port) : null].map((
        part,
      ) => part ?? null),
    ];
  }, (answer) => JSON.parse(text(answer)));
});

it("parse() agrees with LuaSocket, for URLs with a path", async () => {
  const urls = sample(
    inOrder(
      SCHEME,
      oneOf("", "u@", "u:p@", ":@"),
      ADDRESS,
      oneOf("/"),
      segments(""),
      TAIL,
    ),
  );
  const fields = (typed) =>
    Object.entries(url.parse(typed)).map((entry) => entry.join(" ")).sort()
      .join("\n");
  await agree(luasocket, "parse", urls, fields, text);
});

// Python drops empty segments, and reads "..;x" as "..".
it("absolute() agrees with Python", async () => {
  const base = inOrder(oneOf("http://h/"), segments(), oneOf("", "/"), TAIL);
  const relative = inOrder(
    oneOf("", "/"),
    segments(".", "..", "..."),
    oneOf("", "/", "/g;x"),
    oneOf("", "?y/../z"),
    oneOf("", "#s"),
  );
  const pairs = sample(fc.tuple(base, relative)).map((pair) =>
    JSON.stringify(pair)
  );
  await agree(
    python,
    "absolute",
    pairs,
    (pair) => url.absolute(...JSON.parse(pair)),
    text,
  );
});

it("parsePath() and buildPath() agree with LuaSocket, without empty segments", async () => {
  const paths = sample(
    inOrder(
      oneOf("", "/"),
      segments("a b", "!*'():@&=+$,", ";?#[]", "%zz"),
      oneOf("", "/"),
    ),
  );
  await agree(
    luasocket,
    "path",
    paths,
    (path) => url.buildPath(url.parsePath(path)),
    text,
  );
});

it("escapes agree with Python and LuaSocket", async () => {
  const lowerHex = (answer) =>
    text(answer).replace(/%../g, (escape) => escape.toLowerCase());
  await agree(
    python,
    "escape",
    sample(fc.uint8Array({ maxLength: 60 })),
    url.escape,
    lowerHex,
  );
  const escaped = sample(fc.string({ unit: oneOf(..."%%%aF09g+é") }));
  await agree(python, "unescape", escaped, url.unescapeBytes);
  await agree(luasocket, "unescape", escaped, url.unescapeBytes);
});
