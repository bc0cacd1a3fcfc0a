import type { WaitOptions } from "../../internal/wait_options.ts";
import { abortedBy, fail } from "../model/_fail.ts";
import { toSocketError } from "../model/_system_errors.ts";
import { SocketError } from "../model/error.ts";
import { CallQueue, type Timeouts } from "../waiting/call_queue.ts";
import { type Readiness, Watchers } from "../waiting/readiness.ts";

/** Whoever fills an {@linkcode Inbox}. */
export interface Supplier {
  /** What a call does, for its error: `"accept on h:1"`. */
  what(): string;
  /** Is told, again and again, whether a call or a watcher waits for an item. */
  demand(wanted: boolean): void;
}

/**
 * Whole things that arrive one by one, clients or datagrams, and the calls that
 * wait for them. An item whose call has timed out is kept for the next call.
 * A failure takes its place in line like an item, and fails one call.
 */
export class Inbox<Item> implements Readiness {
  #items: (Item | SocketError)[] = [];
  /** A call's job says whether it waits through a failure that will pass. */
  readonly #calls: CallQueue<boolean>;
  readonly #watchers = new Watchers();
  readonly #supplier: Supplier;
  #closed: SocketError | undefined;

  constructor(timeouts: Timeouts, supplier: Supplier) {
    this.#supplier = supplier;
    this.#calls = new CallQueue(timeouts, (call, why) => {
      this.#calls.reject(call, fail(supplier.what(), why));
      this.demand();
    });
  }

  get ready(): boolean {
    return this.#items.length > 0;
  }

  watch(listener: () => void): () => void {
    return this.#watchers.add(listener, () => this.demand());
  }

  take(options?: WaitOptions, patient = false): Promise<Item> {
    const next = this.#closed ??
      (options?.signal?.aborted
        ? abortedBy(options.signal)
        : this.#items.shift());
    if (next instanceof SocketError) {
      return Promise.reject(fail(this.#supplier.what(), next));
    }
    const promise = next === undefined
      ? this.#calls.add<Item>(patient, options)
      : Promise.resolve(next);
    this.demand();
    return promise;
  }

  put(item: Item | SocketError): void {
    if (this.#closed) return;
    const call = this.#calls.head;
    if (!call) {
      this.#items.push(item);
      this.#watchers.notify();
    } else if (item instanceof SocketError) {
      this.#calls.reject(call, fail(this.#supplier.what(), item));
    } else this.#calls.resolve(call, item);
    this.demand();
  }

  putError(error: unknown): void {
    this.put(toSocketError(error));
  }

  /** Fails the first call that isn't patient, and tells whether there was one. The failure isn't kept. */
  offerError(error: SocketError): boolean {
    let call = this.#calls.head;
    while (call?.job) call = call.next;
    if (!call) return false;
    this.#calls.reject(call, fail(this.#supplier.what(), error));
    this.demand();
    return true;
  }

  /** Takes out the items that `unwanted` picks. */
  remove(unwanted: (item: Item) => boolean): Item[] {
    const removed = this.#items.filter((item): item is Item =>
      !(item instanceof SocketError) && unwanted(item)
    );
    this.#items = this.#items.filter((item) => !removed.includes(item as Item));
    return removed;
  }

  /** Tells the supplier whether to go on. */
  demand(): void {
    if (!this.#closed) {
      this.#supplier.demand(
        this.#calls.head !== undefined || this.#watchers.any && !this.ready,
      );
    }
  }

  /** Ends all calls, and gives the items that nobody took. */
  close(why: SocketError): Item[] {
    this.#closed = why;
    this.#calls.close(why);
    this.#watchers.notify();
    return this.remove(() => true);
  }
}

/** Gives what `next` gives until the socket is closed. */
export async function* untilClosed<T>(
  socket: { readonly closed: boolean },
  next: () => Promise<T>,
): AsyncGenerator<T, void> {
  while (!socket.closed) {
    let item: T;
    try {
      item = await next();
    } catch (error) {
      if (socket.closed) return;
      throw error;
    }
    yield item;
  }
}
