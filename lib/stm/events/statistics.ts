import type { RollbackCause, TransactionEvent } from './lifecycle.js';

/** Counts of samples, each rounded up to a power of two. Samples of zero have the key 0. */
export type Histogram = Record<number, number>;

/** What one level of transactions has done. */
export interface LevelStats {
  commits: number;
  /** Attempts that did not commit, by cause. */
  rollbacks: Record<RollbackCause['kind'], number>;
  /** How often `orElse` moved on to another body. */
  alternatives: number;
  /** Refs read by each commit. */
  readSets: Histogram;
  /** Refs written by each commit. */
  writeSets: Histogram;
  /** Refs that each retry waited on. */
  retrySets: Histogram;
  /** Milliseconds that each retry slept. */
  waits: Histogram;
}

/** What an instance's transactions have done. Bodies inside others are counted apart. */
export interface Stats {
  /** Outermost bodies. */
  top: LevelStats;
  /** Bodies inside others. */
  nested: LevelStats;
}

/** Adds up the events of one instance. */
export class Statistics {
  readonly stats: Stats = { top: emptyLevel(), nested: emptyLevel() };

  count(event: TransactionEvent): void {
    const level = event.isNested ? this.stats.nested : this.stats.top;
    if (event.type === 'alternative') level.alternatives++;
    else if (event.type === 'wake') sample(level.waits, event.ms);
    else if (event.type === 'commit') {
      level.commits++;
      sample(level.readSets, event.reads);
      sample(level.writeSets, event.writes);
    } else if (event.type === 'rollback') {
      level.rollbacks[event.cause.kind]++;
      if (event.cause.kind === 'retry') sample(level.retrySets, event.reads);
    }
  }
}

function emptyLevel(): LevelStats {
  const rollbacks = { conflict: 0, reload: 0, retry: 0, error: 0, unrecorded: 0 };
  return {
    commits: 0,
    rollbacks,
    alternatives: 0,
    readSets: {},
    writeSets: {},
    retrySets: {},
    waits: {},
  };
}

function sample(histogram: Histogram, value: number): void {
  const bucket = value === 0 ? 0 : 2 ** Math.ceil(Math.log2(Math.max(value, 1)));
  histogram[bucket] = (histogram[bucket] ?? 0) + 1;
}
