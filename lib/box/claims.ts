import { usageError } from '../base/errors.js';
import type { Store } from '../ports/store.js';
import type { Address } from './address.js';
import type { StoredCell } from './stored-cell.js';

/**
 * The cells that a commit must lock. Each has the address to lock it through, and whether it may
 * change.
 */
export type Claims = Map<StoredCell, { readonly address: Address; readonly isWrite: boolean }>;

/**
 * The store that all of `claims` are in. Two stores cannot commit together, so a mix is refused.
 */
export function onlyStore(claims: Claims): Store | undefined {
  const [first, ...rest] = claims.keys();
  const other = rest.find((cell) => cell.store !== first?.store);
  if (!other) return first?.store;
  throw usageError(
    `${first?.key} and ${other.key} are in different stores, which cannot commit together. ` +
      'Use one transaction for each store.',
    { path: other.key },
  );
}

/** The address of each claimed cell. */
export function addressesOf(claims: Claims): Map<StoredCell, Address> {
  return new Map([...claims].map(([cell, { address }]) => [cell, address]));
}
