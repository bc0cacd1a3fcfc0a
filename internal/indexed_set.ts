/** What has a place in an {@linkcode IndexedSet}. */
export interface Member {
  /** Its index there, or -1. */
  place: number;
}

/**
 * An unordered set for members that come and go fast. A `Set` would make a new
 * table every few changes, and V8 links each old table to the next, which carries
 * all past members through the young generation's collections.
 */
export class IndexedSet<T extends Member> {
  readonly #members: (T | undefined)[] = [];
  #size = 0;

  add(member: T): void {
    this.#members[member.place = this.#size++] = member;
  }

  delete(member: T): void {
    if (member.place < 0) return;
    const last = this.#members[--this.#size]!;
    this.#members[last.place = member.place] = last;
    this.#members[this.#size] = undefined;
    member.place = -1;
  }

  list(): T[] {
    return this.#members.slice(0, this.#size) as T[];
  }
}
