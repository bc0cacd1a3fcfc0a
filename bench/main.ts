// Measures every row beside its peers, and then how costs grow with size.
// Arguments: --rounds=N; words that pick rows by their name or their file's, or
// "scale"; and --write, which puts a whole run into docs/performance.md and draws its chart.
import { parseArgs } from "node:util";
import { chart } from "./chart.ts";
import { measure, type Result } from "./measure.ts";
import { output, path } from "./process.ts";
import type { Row } from "./row.ts";
import { scale, SCALE_HEAD } from "./scale.ts";
import { TABLE_HEAD, tableLines } from "./table.ts";

const { values, positionals: words } = parseArgs({
  args: Deno.args,
  options: {
    rounds: { type: "string", default: "5" },
    write: { type: "boolean" },
  },
  allowPositionals: true,
});
if (values.write && words.length > 0) {
  throw new TypeError("--write needs a whole run");
}
const rounds = Number(values.rounds);
const isPicked = (name: string) =>
  words.length === 0 || words.some((word) => name.includes(word));

const tables = { speed: [] as string[], scale: [] as string[] };
function print(table: string[], lines: string): void {
  table.push(lines);
  console.log(lines);
}

const results: Result[] = [];
print(tables.speed, TABLE_HEAD);
const ORDER = ["socket", "mime", "url", "http", "ftp", "smtp", "beep"];
for (const file of ORDER) {
  const { rows }: { rows: Row[] } = await import(`./rows/${file}.ts`);
  for (const row of rows.filter(({ work }) => isPicked(`${file}.ts ${work}`))) {
    results.push(await measure(row, rounds));
    print(tables.speed, tableLines(results.at(-1)!));
  }
}

if (isPicked("scale")) {
  console.log();
  print(tables.scale, SCALE_HEAD);
  for await (const line of scale(Math.min(rounds, 3))) {
    print(tables.scale, line);
  }
}

if (values.write) {
  const [page, picture] = [
    path("../docs/performance.md"),
    path("../docs/performance.svg"),
  ];
  let text = await Deno.readTextFile(page);
  for (const lines of Object.values(tables)) {
    // A table is known by the first cell of its head.
    text = text.replace(
      new RegExp(`^\\| ${lines[0]!.split(" ")[1]} .*\\n(\\|.*\\n)+`, "m"),
      () => `${lines.join("\n")}\n`,
    );
  }
  await Deno.writeTextFile(page, text);
  await Deno.writeTextFile(picture, chart(results));
  await output([Deno.execPath(), "fmt", page]);
}
