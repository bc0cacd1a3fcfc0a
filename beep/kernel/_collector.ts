import { concat } from "../../internal/bytes.ts";

const MOST_UNJOINED = 256;

/** Joins chunks, without a copy if there is only one. */
export function join(chunks: readonly Uint8Array[]): Uint8Array {
  return chunks.length === 1 ? chunks[0]! : concat(chunks);
}

/** Gathers chunks. It joins them now and then, so that many tiny ones cost little more memory than their bytes. */
export class Collector {
  size = 0;
  #chunks: Uint8Array[] = [];
  /** How many chunks have been added since the last join. */
  #unjoined = 0;

  add(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.size += chunk.length;
    this.#chunks.push(chunk);
    if (++this.#unjoined < MOST_UNJOINED) return;
    this.#chunks.push(concat(this.#chunks.splice(-MOST_UNJOINED)));
    this.#unjoined = 0;
  }

  /** Gives what was gathered, and starts afresh. */
  take(): Uint8Array[] {
    const chunks = this.#chunks;
    this.#chunks = [];
    this.size = this.#unjoined = 0;
    return chunks;
  }
}
