import { Missing, type Row, type Run } from "./row.ts";

export interface Comparison {
  peer: string;
  /** The way of running the peer that was fastest. */
  variant?: string;
  rate: number;
  /** Our rate over the peer's: the median of the rounds, and their range. */
  ratio: number;
  low: number;
  high: number;
}

export interface Result {
  row: Row;
  rate: number;
  comparisons: Comparison[];
  missing: string[];
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[sorted.length - 1 >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Runs the contestants in turn, in alternating order, for some rounds. */
export async function measure(row: Row, rounds: number): Promise<Result> {
  const contest = await row.open();
  const entrant = (peer: string, run: Run, variant?: string) => ({
    peer,
    variant,
    run,
    rates: [] as number[],
  });
  const ours = entrant("moonsock", contest.moonsock);
  let peers = Object.entries(contest.peers).flatMap(([peer, runs]) =>
    typeof runs === "function"
      ? [entrant(peer, runs)]
      : Object.entries(runs).map(([variant, run]) =>
        entrant(peer, run, variant)
      )
  );
  try {
    for (let round = 0; round < rounds; round++) {
      const order = [ours, ...peers];
      for (const next of round % 2 ? order.reverse() : order) {
        try {
          next.rates.push(await next.run());
        } catch (error) {
          if (!(error instanceof Missing) || next === ours) throw error;
          peers = peers.filter((peer) => peer !== next);
        }
      }
    }
  } finally {
    await contest.close?.();
  }

  const result: Result = {
    row,
    rate: median(ours.rates),
    comparisons: [],
    missing: [],
  };
  for (const name of Object.keys(contest.peers)) {
    const [best] = peers.filter(({ peer }) => peer === name).sort((a, b) =>
      median(b.rates) - median(a.rates)
    );
    if (!best) {
      result.missing.push(name);
      continue;
    }
    const ratios = ours.rates.map((rate, round) => rate / best.rates[round]!);
    result.comparisons.push({
      peer: name,
      variant: best.variant,
      rate: median(best.rates),
      ratio: median(ratios),
      low: Math.min(...ratios),
      high: Math.max(...ratios),
    });
  }
  return result;
}

/** The comparison that the row's target is about. */
export function rival({ row, comparisons }: Result): Comparison | undefined {
  const name = row.target?.peer;
  return name
    ? comparisons.find(({ peer }) => peer === name)
    : comparisons.toSorted((a, b) => b.rate - a.rate)[0];
}
