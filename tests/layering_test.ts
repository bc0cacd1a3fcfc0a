import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";

const root = new URL("..", import.meta.url);

/** What each folder may import, besides itself and internal/. The first that fits a file counts. */
const LAYERS = {
  "internal/": [],
  "url/": [],
  "ltn12/": [],
  "mime/": ["url/", "ltn12/"],
  "socket/": ["ltn12/"],
  "protocols/": ["url/", "ltn12/", "mime/", "socket/"],
  "beep/kernel/": [
    "mime/",
    "protocols/error.ts",
    "beep/error.ts",
    "@rgrove/parse-xml",
  ],
  "beep/": ["url/", "ltn12/", "mime/", "socket/", "protocols/"],
};

function* filesIn(folder) {
  for (const { name, isFile } of Deno.readDirSync(new URL(folder, root))) {
    if (isFile) yield folder + name;
    else yield* filesIn(`${folder}${name}/`);
  }
}

const files = [
  ...new Set(Object.keys(LAYERS).flatMap((folder) => [...filesIn(folder)])),
].map((path) => {
  const code = Deno.readTextFileSync(new URL(path, root)).replace(
    /\/\*\*[^]*?\*\//g,
    "",
  );
  const imports = [
    ...code.matchAll(
      /(?:^(?:import|export|}) [^;"]*?from |^} from |import\()"([^"]+)"/gm,
    ),
  ]
    .map(([, name]) =>
      name.startsWith(".")
        ? new URL(name, new URL(path, root)).href.slice(root.href.length)
        : name
    );
  return { path, code, imports };
});

it("imports run one way", () => {
  assert(files.flatMap(({ imports }) => imports).length > 500);
  const against = files.flatMap(({ path, imports }) => {
    const layer = Object.keys(LAYERS).find((folder) => path.startsWith(folder));
    const allowed = [
      layer,
      "internal/",
      ...LAYERS[layer],
      ...path.match(/^(socket\/driver|protocols)\//) ? ["node:"] : [],
    ];
    return imports.filter((name) =>
      !allowed.some((start) => name.startsWith(start))
    ).map((name) => `${path}: ${name}`);
  });
  assertEquals(against, []);
});

it("only the drivers touch a runtime's networking", () => {
  const networking =
    /Deno\.(connect|listen|startTls|dlopen|resolveDns)|"node:(net|tls|dgram|dns|http)/;
  const users = files.filter(({ code }) => networking.test(code)).map((
    { path },
  ) => path);
  assert(users.length > 0);
  assertEquals(users.filter((path) => !path.startsWith("socket/driver/")), []);
});

it("both manifests have the same entry points", () => {
  const [deno, npm] = ["deno.json", "package.json"].map((name) =>
    JSON.parse(Deno.readTextFileSync(new URL(name, root))).exports
  );
  assertEquals(
    Object.entries(deno).map((
      [name, file],
    ) => [name, file.replace(/^\.(.*)ts$/, "./dist$1js")]),
    Object.entries(npm),
  );
});
