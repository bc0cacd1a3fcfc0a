/** What an {@linkcode IndexedSet} can hold. It can be in only one at a time. */
export interface Member {
  /** Its index in the set, or -1 while it is in none. */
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
    member.place = this.#size++;
    this.#members[member.place] = member;
  }

  delete(member: T): void {
    if (member.place < 0) return;
    const last = this.#members[--this.#size]!;
    last.place = member.place;
    this.#members[last.place] = last;
    this.#members[this.#size] = undefined;
    member.place = -1;
  }

  list(): T[] {
    return this.#members.slice(0, this.#size) as T[];
  }
}
