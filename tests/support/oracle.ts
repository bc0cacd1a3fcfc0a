import { fileURLToPath } from "node:url";
import { decodeHex, encodeHex } from "@std/encoding";
import { bytes, text } from "./bytes.ts";

/**
 * Asks a script for the result of `operation` on each input. The script reads a
 * line of hexadecimal for each, and answers with one.
 */
export async function ask(program, script, operation, inputs) {
  const child = new Deno.Command(program, {
    args: [fileURLToPath(script), operation],
    stdin: "piped",
    stdout: "piped",
    stderr: "inherit",
  }).spawn();
  const lines = inputs.map((input) => `${encodeHex(input)}\n`).join("");
  const [{ success, stdout }] = await Promise.all([
    child.output(),
    new Blob([bytes(lines)]).stream().pipeTo(child.stdin),
  ]);
  const answers = text(stdout).split("\n").slice(0, -1).map((line) =>
    decodeHex(line)
  );
  if (success && answers.length === inputs.length) return answers;
  throw new Error(`${program} failed at ${operation}`);
}
