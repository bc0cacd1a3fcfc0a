import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { ask } from "../support/oracle.ts";

const oracle = (program, script) => (operation, inputs) =>
  ask(program, new URL(script, import.meta.url), operation, inputs);

export const python = oracle("python3", "mime_url_oracle.py");
export const luasocket = oracle("lua5.4", "mime_url_oracle.lua");

export const sample = (arbitrary) =>
  fc.sample(arbitrary, { seed: 1, numRuns: 500 });

/** Checks that `ours(input)` equals `read(answer)` for each input. */
export async function agree(
  peer,
  operation,
  inputs,
  ours,
  read = (answer) => answer,
) {
  const answers = await peer(operation, inputs);
  inputs.forEach((input, i) =>
    assertEquals([operation, input, ours(input)], [
      operation,
      input,
      read(answers[i]),
    ])
  );
}
