// Seeded mutation fuzzing. FUZZ_SECONDS turns the fixed number of inputs into a
// long run, and FUZZ_SEED picks other inputs.
import { encodeHex } from "@std/encoding";
import { it } from "@std/testing/bdd";
import { bytes, join, seeded } from "./bytes.ts";

const seconds = Number(Deno.env.get("FUZZ_SECONDS") ?? 0);
const seed = Number(Deno.env.get("FUZZ_SEED") ?? 1);

const TOKENS = [
  "\r\n",
  "\n",
  "\r",
  "\0",
  " ",
  "\t",
  "0",
  "-1",
  "4294967296",
  "9".repeat(20),
  "é",
  "😊",
  "__proto__",
];

function mutate(input, corpus, tokens, random) {
  const at = random(input.length + 1);
  const splice = (drop, piece) =>
    join([input.subarray(0, at), piece, input.subarray(at + drop)]);
  const pieceOf = (data) =>
    data.subarray(random(data.length + 1)).subarray(0, 1 + random(40));
  switch (random(7)) {
    case 0:
      return splice(1, Uint8Array.of(random(256)));
    case 1:
      return splice(1, Uint8Array.of(input[at] ^ 1 << random(8)));
    case 2:
      return splice(1 + random(8), new Uint8Array());
    case 3:
      return splice(random(2), tokens[random(tokens.length)]);
    case 4:
      return splice(0, pieceOf(corpus[random(corpus.length)]));
    case 5:
      return splice(0, join(Array(2 + random(20)).fill(pieceOf(input))));
    default:
      return input.slice(0, at);
  }
}

/** Cuts data into pieces at places that `random` picks. */
export function cut(data, random) {
  const pieces = [];
  const longest = 1 + random(data.length + 1);
  for (let at = 0; at < data.length;) {
    pieces.push(data.slice(at, at += 1 + random(longest)));
  }
  return pieces;
}

/**
 * Registers a test that gives mutations of `corpus` to `check(input, random)`,
 * which throws when the parser misbehaves.
 */
export function fuzz(name, { corpus, tokens = [], inputs = 5000 }, check) {
  const asBytes = (data) => typeof data === "string" ? bytes(data) : data;
  it(`fuzz: ${name}`, async () => {
    const [samples, words] = [
      corpus.map(asBytes),
      [...TOKENS, ...tokens].map(asBytes),
    ];
    const random = seeded(seed);
    const end = performance.now() + seconds * 1000;
    let count = 0;
    for (; seconds ? performance.now() < end : count < inputs; count++) {
      let input = samples[random(samples.length)];
      for (let n = 1 + random(4); n > 0; n--) {
        input = mutate(input, samples, words, random);
      }
      try {
        await check(input.slice(), random);
      } catch (cause) {
        throw new Error(
          `Input ${count} of seed ${seed}, in hex: ${encodeHex(input)}`,
          { cause },
        );
      }
    }
    if (seconds) console.log(`${name}: ${count} inputs`);
  });
}
