import type { Client } from "../../socket/mod.ts";
import { SocketError } from "../../socket/error.ts";
import type { Engine } from "../kernel/_engine.ts";

export const LARGEST_READ = 2 ** 18;

/** A signal of the process ends the user's calls, and not the session under them. */
export function isSignal(error: unknown): error is SocketError {
  return error instanceof SocketError && error.code === "signal";
}

/** Carries an engine's bytes over a connection. */
export class Link {
  readonly #client: Client;
  readonly #engine: Engine;
  readonly #reading: AbortController | undefined;
  #writing = false;
  #writeError: unknown;

  /** Only a link that is `detachable` can stop reading without a close. */
  constructor(client: Client, engine: Engine, detachable: boolean) {
    this.#client = client;
    this.#engine = engine;
    if (detachable) this.#reading = new AbortController();
    this.wake();
    this.#read();
  }

  /** Sends the engine's output, with whatever else this turn adds to it. */
  wake(): void {
    if (this.#writing) return;
    this.#writing = true;
    queueMicrotask(() => this.#write());
  }

  /** Leaves what arrives from now on to TLS. */
  detach(): void {
    this.#reading?.abort();
  }

  async #read(): Promise<void> {
    const engine = this.#engine;
    const options = this.#reading && { signal: this.#reading.signal };
    while (!engine.ending) {
      try {
        engine.push(await this.#client.receiveany(LARGEST_READ, options));
      } catch (error) {
        if (!engine.ending && !isSignal(error)) this.#fail(error);
      }
    }
    if (this.#writeError) this.#fail(this.#writeError);
  }

  async #write(): Promise<void> {
    const engine = this.#engine;
    for (let bytes; (bytes = engine.pull());) {
      let sent = 0;
      try {
        sent = await this.#client.send(bytes);
      } catch (error) {
        if (isSignal(error)) sent = error.sent ?? 0;
        else if (engine.ending) this.#fail(error);
        else {
          // The peer's last words may explain this, so the reader goes on.
          this.#writeError = error;
          return;
        }
      }
      engine.pulled(sent);
    }
    this.#writing = false;
    engine.flush();
  }

  #fail(error: unknown): void {
    this.#engine.fail(error as SocketError);
    this.#engine.flush();
  }
}
