import { sameValue } from '../base/data.js';
import { asStoreError } from '../ports/store-call.js';
import type { Store, StoreRequest } from '../ports/store.js';
import type { CellCache, CellKind } from './cell-cache.js';
import type { StoredCell } from './stored-cell.js';

/**
 * A key as one box spells it, and the cell that it leads to. Changing a symlink can change that
 * cell.
 */
export class Address {
  /** Called when the key is found to lead to a different cell than before. */
  onMove: (() => void) | undefined;
  #cell: StoredCell | undefined;

  constructor(
    private readonly cells: CellCache,
    readonly store: Store,
    readonly key: string,
    readonly settings: Pick<StoreRequest, 'maxBytes' | 'options'>,
    readonly kind: CellKind = 'box',
    /** For an entry of a directory, gives the key that it has now. */
    private readonly currentKey?: () => string,
  ) {}

  /** The cell that the key last led to. It does no I/O. */
  get cell(): StoredCell | undefined {
    return this.#cell?.isDropped === false ? this.#cell : this.cells.find(this.key, this.kind);
  }

  /** Asks the store which cell the key leads to now. */
  locate(): StoredCell {
    let key: string;
    try {
      key = this.currentKey?.() ?? this.key;
      key = this.store.locate?.(key) ?? key;
    } catch (error) {
      throw asStoreError(this.key, error);
    }
    if (this.#cell?.key === key && !this.#cell.isDropped) return this.#cell;
    const cell = (this.#cell = this.cells.get(key, this.kind));
    this.onMove?.();
    return cell;
  }

  /** The cell, if the store's quick check shows that it is up to date. */
  cellIfCurrent(): StoredCell | undefined {
    const cell = this.#cell?.isDropped ? undefined : this.#cell;
    return cell?.entry && !cell.isDirty && this.store.isCurrent?.(this.key, cell.entry)
      ? cell
      : undefined;
  }

  /** Whether `other` gives the store the same options and size limit. */
  hasSameSettings(other: Address): boolean {
    return sameValue(this.settings, other.settings);
  }

  request(cell: StoredCell): StoreRequest {
    const request = { key: cell.key, known: cell.entry, ...this.settings };
    return this.kind === 'listing' ? { ...request, isPrefix: true } : request;
  }
}
