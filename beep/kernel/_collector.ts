import { concat } from "../../internal/bytes.ts";

const LONGEST_RUN = 256;

/** Joins chunks, without a copy if there is only one. */
export function join(chunks: readonly Uint8Array[]): Uint8Array {
  return chunks.length === 1 ? chunks[0]! : concat(chunks);
}

/** Gathers bytes in memory that grows with their number, however they are cut. */
export class Collector {
  size = 0;
  #chunks: Uint8Array[] = [];
  /** How many of the last chunks are as they came. */
  #run = 0;

  add(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.size += chunk.length;
    this.#chunks.push(chunk);
    if (++this.#run < LONGEST_RUN) return;
    this.#chunks.push(concat(this.#chunks.splice(-LONGEST_RUN)));
    this.#run = 0;
  }

  /** Gives what was gathered, and starts afresh. */
  take(): Uint8Array[] {
    const chunks = this.#chunks;
    this.#chunks = [];
    this.size = this.#run = 0;
    return chunks;
  }
}
