// Compares the public API, as the declarations in dist/ give it, with api.txt.
// With --write, it writes that file instead.
import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import ts from "typescript";

const entries = Object.entries(
  JSON.parse(readFileSync("package.json", "utf8")).exports,
)
  .map((
    [name, file],
  ) => [`moonsock${name.slice(1)}`, file.replace(/js$/, "d.ts")]);
const program = ts.createProgram(entries.map(([, file]) => file), {
  module: ts.ModuleKind.NodeNext,
  types: [],
});
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });
const moduleOf = (file) =>
  checker.getSymbolAtLocation(program.getSourceFile(file));
const entryNames = new Map(
  entries.map(([name, file]) => [moduleOf(file), name]),
);

const print = (node) =>
  printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/^(export |declare )+/, "").replace(/\s+/g, " ");

/** A line for each overload and each member, so that an addition changes no line. */
function* describe(path, module) {
  for (const exported of checker.getExportsOfModule(module)) {
    const name = `${path} ${exported.name}`;
    const symbol = exported.flags & ts.SymbolFlags.Alias
      ? checker.getAliasedSymbol(exported)
      : exported;
    if (entryNames.has(symbol)) yield `${name}: ${entryNames.get(symbol)}`;
    else if (symbol.flags & ts.SymbolFlags.ValueModule) {
      yield* describe(name, symbol);
    } else {
      for (const node of symbol.declarations) {
        const members = [...node.members ?? []].filter((member) =>
          !member.name || !ts.isPrivateIdentifier(member.name)
        );
        const text = print(node);
        yield `${name}: ${node.members ? text.replace(/ \{.*/, "") : text}`;
        for (const member of members) yield `${name}: ${print(member)}`;
      }
    }
  }
}

const current = entries.flatMap(([name, file]) =>
  [...describe(name, moduleOf(file))].sort()
);
if (process.argv.includes("--write")) {
  writeFileSync("api.txt", `${current.join("\n")}\n`);
} else {
  const listed = readFileSync("api.txt", "utf8").trimEnd().split("\n");
  const removed = listed.filter((line) => !current.includes(line));
  const added = current.filter((line) => !listed.includes(line));
  for (const line of removed) {
    console.log(`Removed or changed, which may break users: ${line}`);
  }
  for (const line of added) {
    console.log(`Not listed; \`deno task api\` adds it: ${line}`);
  }
  console.log(`${current.length} signatures`);
  process.exitCode = removed.length + added.length > 0 ? 1 : 0;
}
