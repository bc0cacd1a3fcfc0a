import { wrongType } from "./check.ts";

/** Data to send or convert. A string stands for its UTF-8 bytes. */
export type Bytes = Uint8Array | string;

export const CR = 13;
export const LF = 10;
export const EMPTY: Uint8Array<ArrayBuffer> = new Uint8Array(0);

const encoder = new TextEncoder();
// A byte-order mark is data like any other.
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** The bytes of `data`, not copied. `name` names the argument in an error. */
export function toBytes(data: Bytes, name = "data"): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === "string") return encoder.encode(data);
  throw wrongType(name, "a Uint8Array or a string", data);
}

/** Decodes UTF-8. Bytes that aren't UTF-8 become U+FFFD. */
export function toText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** Joins chunks into new memory. */
export function concat(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  let length = 0;
  for (const chunk of chunks) length += chunk.length;
  const joined = new Uint8Array(length);
  let offset = 0;
  for (const chunk of chunks) {
    joined.set(chunk, offset);
    offset += chunk.length;
  }
  return joined;
}
