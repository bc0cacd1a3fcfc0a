export const bytes = (text) => new TextEncoder().encode(text);
export const text = (data) =>
  new TextDecoder("utf-8", { ignoreBOM: true }).decode(data);
export { concat as join } from "../../internal/bytes.ts";

/** A seeded generator of integers from 0 up to, not including, `bound`. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % bound;
  };
}

/** Seeded bytes with no pattern that could hide a lost or repeated run. */
export function noise(length, seed = 0) {
  const next = seeded(seed);
  const data = new Uint8Array(length);
  for (let i = 0; i < length; i++) data[i] = next(256);
  return data;
}
