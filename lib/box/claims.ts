import { usageError } from '../base/errors.js';
import type { Store } from '../ports/store.js';
import type { Address } from './address.js';
import { LogCell } from './log-cell.js';
import type { StoredCell } from './stored-cell.js';

/** One cell that a commit must lock. */
export interface Claim {
  /** The address to lock it through. */
  readonly address: Address;
  /** Whether the commit may write it to the store. */
  readonly isWrite: boolean;
  /**
   * Set for a directory's listing that the commit changes without reading it. It is locked, but not
   * loaded.
   */
  readonly isLockOnly?: boolean;
}

/** The cells that a commit must lock. */
export type Claims = Map<StoredCell, Claim>;

/** Whether a commit that holds `held` can do all that `wanted` asks for. */
export function satisfies(held: Claim | undefined, wanted: Claim): boolean {
  return !!held && (held.isWrite || !wanted.isWrite) && (!held.isLockOnly || !!wanted.isLockOnly);
}

/** Whether `held` locks all of `wanted`, and locks for writing those that write. */
export function covers(held: Claims, wanted: Claims): boolean {
  return [...wanted].every(([cell, claim]) => satisfies(held.get(cell), claim));
}

/** Whether `held` covers `wanted`, and gives the store the same options as it would. */
export function canServe(held: Claims, wanted: Claims): boolean {
  return (
    covers(held, wanted) &&
    [...wanted].every(([cell, { address }]) => address.hasSameSettings(held.get(cell)!.address))
  );
}

/** The key that error messages name: the first that may be written. */
export function pathOf(claims: Claims): string | undefined {
  const written = [...claims.keys()].filter((cell) => claims.get(cell)!.isWrite);
  return (written.length > 0 ? written : [...claims.keys()]).map(({ key }) => key).sort()[0];
}

/**
 * The store that all of `claims` are in. Two stores cannot commit together, so a mix is refused.
 */
export function onlyStore(claims: Claims): Store | undefined {
  const [first, ...rest] = claims.keys();
  for (const cell of claims.keys()) {
    if (
      !(cell instanceof LogCell) ||
      ![first!, ...rest].some((each) => each !== cell && each.key === cell.key)
    )
      continue;
    throw usageError(`One transaction cannot use ${cell.key} both as a log and as a file.`, {
      path: cell.key,
    });
  }
  const other = rest.find((cell) => cell.store !== first?.store);
  if (!other) return first?.store;
  throw usageError(
    `${first?.key} and ${other.key} are in different stores, which cannot commit together. ` +
      'Use one transaction for each store.',
    { path: other.key },
  );
}
