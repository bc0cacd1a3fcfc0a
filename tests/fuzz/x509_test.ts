import { assert, assertEquals, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { anchorsOf, checkChain } from "../../socket/driver/tls/trust.ts";
import { parseCertificate } from "../../socket/driver/tls/x509.ts";
import { makeChains } from "../certificates/chains.ts";
import { hex } from "../support/certificates.ts";
import { fuzz } from "../support/fuzz.ts";

const dersOf = (text) =>
  text.match(/^[^-]{8,}$/gm).map((lines) => Buffer.from(lines, "base64"));
const chains = makeChains("client");

fuzz("certificates", {
  corpus: chains.flatMap(({ cert }) => dersOf(cert)),
  tokens: ["3080", "3081", "3082ffff", "3084ffffffff", "3000", "1f"].map(hex),
}, (input) => {
  const strict = parseCertificate(input);
  const lenient = parseCertificate(input, true);
  if (!strict) return;
  assertEquals(lenient, strict);
  assertEquals(parseCertificate(input.subarray(0, -1)), undefined);
});

const { cert, caCerts } = chains.find(({ name }) =>
  name === "a leaf within its signer's network"
);

fuzz("a chain with one byte changed", {
  corpus: [""],
  inputs: 500,
}, (_, random) => {
  const ders = dersOf(cert), changed = ders[random(ders.length)];
  const check = () =>
    checkChain(ders, anchorsOf(caCerts, "client"), "client", { resumed: true });
  if (random(50) === 0) return assert(check());
  changed[random(changed.length)] ^= 1 + random(255);
  assertEquals(assertThrows(check).code, "tls");
});
