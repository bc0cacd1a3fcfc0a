// Measures every row beside its peers. Arguments: --rounds=N, and words that
// pick rows by their name or their file's.
import { parseArgs } from "node:util";
import { measure } from "./measure.ts";
import { path } from "./process.ts";
import type { Row } from "./row.ts";
import { TABLE_HEAD, tableLines } from "./table.ts";

const { values, positionals: words } = parseArgs({
  args: Deno.args,
  options: { rounds: { type: "string", default: "5" } },
  allowPositionals: true,
});

console.log(TABLE_HEAD);
for (
  const file of [...Deno.readDirSync(path("rows"))].map(({ name }) => name)
    .sort()
) {
  const { rows }: { rows: Row[] } = await import(`./rows/${file}`);
  for (const row of rows) {
    if (
      words.length > 0 &&
      !words.some((word) => `${file} ${row.work}`.includes(word))
    ) continue;
    console.log(tableLines(await measure(row, Number(values.rounds))));
  }
}
