import type { Converter, Filter } from "./types.ts";

/**
 * For a filter that does better together with certain others: gives the one
 * converter that stands for it and `next`, if there is one.
 */
export const fusions: WeakMap<
  Filter,
  (next: Filter) => Converter | undefined
> = new WeakMap();
