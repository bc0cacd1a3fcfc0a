// Deno runs the examples in docs and JSDoc, but for those marked `ignore`, which need an outside server.
// This type-checks those, and follows the links between pages.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { run } from "../tests/support/child.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const paths =
  (await run("git", ["ls-files", "*.md", "*.ts", ":!.ci"], { cwd: root }))
    .trim().split("\n");
const files = paths.map((path) => ({
  path,
  text: Deno.readTextFileSync(root + path),
}));

it("the examples that can't run are well typed", async () => {
  // Inside the package, whose name the examples import.
  const dir = await Deno.makeTempDir({ dir: root, prefix: "examples-" });
  try {
    let count = 0;
    for (const { path, text } of files) {
      for (
        const [, code] of text.replace(/^ *\* ?/gm, "").matchAll(
          /^```ts ignore\n([^]*?)^```/gm,
        )
      ) {
        await Deno.writeTextFile(
          `${dir}/${path.replace(/\W/g, "_")}_${count++}.ts`,
          code,
        );
      }
    }
    assert(count > 0);
    await run(Deno.execPath(), [
      "check",
      "--import-map=tests/offline/import_map.json",
      dir,
    ], { cwd: root, seconds: 300 });
  } finally {
    await Deno.remove(dir, { recursive: true });
  }
});

it("every link in the docs leads to a file, and to a heading that it has", () => {
  const slugs = (path) =>
    [...Deno.readTextFileSync(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  const broken = files.filter(({ path }) => path.endsWith(".md")).flatMap((
    { path, text },
  ) =>
    [...text.matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].filter(
      ([, file, heading]) => {
        const target = root + (file ? `${dirname(path)}/${file}` : path);
        return !existsSync(target) ||
          heading && !slugs(target).includes(heading);
      },
    ).map(([link]) => `${path}: ${link}`)
  );
  assertEquals(broken, []);
});
