import type { Machine } from '../ports/machine.js';

/** Gives a whole number from 0 up to `count`, exclusive. */
export type Random = (count: number) => number;

type Choose = (count: number, isMinor: boolean) => number;

/** The same numbers for the same seed. */
export function seededRandom(seed: string): Random {
  const { createHash } = process.getBuiltinModule('node:crypto');
  let state = createHash('sha256').update(seed).digest().readUInt32LE() || 1;
  return (count) => {
    // Marsaglia's xorshift.
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * count);
  };
}

/** All of `items`, or `limit` of them picked at random. */
export function sample<T>(items: readonly T[], limit: number, random: Random): T[] {
  let wanted = limit;
  return items.filter((_, i) => random(items.length - i) < wanted && wanted--);
}

/**
 * What a power cut could leave of `machine`: every outcome if there are at most `limit`. If not,
 * then every outcome for the files and records, each with a random one for the insides of the
 * locks. If those are too many as well, `limit` at random.
 */
export function powerCuts(machine: Machine, limit: number, random: Random): Machine[] {
  const cut = (choose: Choose) => machine.afterPowerCut(choose);
  return (
    outcomes(cut, limit) ??
    outcomes(cut, limit, random) ??
    Array.from({ length: limit }, () => machine.afterPowerCut(random))
  );
}

/**
 * What `cut` gives for every sequence of choices, or `undefined` if there are more than `limit`.
 * How many options a choice has can depend on the earlier choices.
 */
export function outcomes<T>(
  cut: (choose: Choose) => T,
  limit: number,
  pickMinor?: Random,
): T[] | undefined {
  const found: T[] = [];
  const choices: { at: number; count: number }[] = [];
  while (found.length < limit) {
    let next = 0;
    const choose = (count: number, isMinor: boolean) =>
      isMinor && pickMinor ? pickMinor(count) : (choices[next++] ??= { at: 0, count }).at;
    found.push(cut(choose));
    while (choices.length > 0 && ++choices.at(-1)!.at === choices.at(-1)!.count) choices.pop();
    if (choices.length === 0) return found;
  }
  return undefined;
}
