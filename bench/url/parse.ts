// Argument: "moonsock" or "URL". Each line of urls.txt is a URL and its host.
import { parse } from "../../url/mod.ts";

const cases = Deno.readTextFileSync(new URL("urls.txt", import.meta.url))
  .trim().split("\n").map((line) => line.split(" ") as [string, string]);

// Each result is kept, so that the compiler can't leave out the unread parts.
const results: unknown[] = [];
const hostOf: (text: string, index: number) => string | undefined =
  Deno.args[0] === "URL"
    ? (text, index) => (results[index] = new URL(text)).hostname
    : (text, index) => (results[index] = parse(text)).host;

const start = performance.now();
let count = 0;
while (performance.now() - start < 1000) {
  for (let i = 0; i < 6000; i++, count++) {
    const index = i % cases.length;
    const [text, host] = cases[index]!;
    if (hostOf(text, index) !== host) throw new Error(`Wrong host in ${text}`);
  }
}
console.log(count / 1000 / (performance.now() - start));
