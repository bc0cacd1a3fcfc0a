// Stands in for @std/streams where JSR is out of reach.
import { arrayBuffer, text } from "node:stream/consumers";

export async function toBytes(
  stream: ReadableStream<Uint8Array>,
): Promise<Uint8Array> {
  return new Uint8Array(await arrayBuffer(stream));
}

export function toText(
  stream: ReadableStream<string> | ReadableStream<Uint8Array>,
): Promise<string> {
  return text(stream);
}
