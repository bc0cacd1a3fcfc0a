interface ListNode<T> {
  readonly value: T;
  next: ListNode<T> | undefined;
}

/** First in, first out. `Array.shift` takes linear time once an array is long. */
export class Queue<T> {
  #first: ListNode<T> | undefined;
  #last: ListNode<T> | undefined;

  get first(): T | undefined {
    return this.#first?.value;
  }

  push(value: T): void {
    const node = { value, next: undefined };
    if (this.#last) this.#last.next = node;
    else this.#first = node;
    this.#last = node;
  }

  shift(): T | undefined {
    const node = this.#first;
    this.#first = node?.next;
    if (!this.#first) this.#last = undefined;
    return node?.value;
  }
}
