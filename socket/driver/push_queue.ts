import { type Deferred, deferred } from "../../internal/deferred.ts";

interface Refable {
  ref(): void;
  unref(): void;
}

/** Keeps what a source delivers unasked, as Node's events do, until it is asked for. Only a waiting call keeps the process alive. */
export class PushQueue<Item> {
  readonly #source: Refable;
  #items: (Item | Error)[] = [];
  #waiting: Deferred<Item> | undefined;
  #holdsProcess = true;

  constructor(source: Refable) {
    this.#source = source;
  }

  get isEmpty(): boolean {
    return this.#items.length === 0;
  }

  push(item: Item | Error): void {
    const waiting = this.#waiting;
    if (!waiting) return void this.#items.push(item);
    this.#waiting = undefined;
    this.#source.unref();
    if (item instanceof Error) waiting.reject(item);
    else waiting.resolve(item);
  }

  shift(): Promise<Item> {
    const item = this.#items.shift();
    if (item) {
      return item instanceof Error
        ? Promise.reject(item)
        : Promise.resolve(item);
    }
    this.#waiting = deferred();
    this.hold(this.#holdsProcess);
    return this.#waiting.promise;
  }

  hold(holdsProcess: boolean): void {
    this.#holdsProcess = holdsProcess;
    if (holdsProcess && this.#waiting) this.#source.ref();
    else this.#source.unref();
  }

  /** Fails the waiting call, and gives the items that nobody took. */
  close(error: Error): Item[] {
    this.#waiting?.reject(error);
    this.#waiting = undefined;
    return this.#items.splice(0).filter((item): item is Item =>
      !(item instanceof Error)
    );
  }
}
