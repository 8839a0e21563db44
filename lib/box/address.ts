import { sameValue } from '../base/data.js';
import { storeFailure } from '../ports/store-call.js';
import type { Store, StoreRequest } from '../ports/store.js';
import type { Shelf } from './cell-cache.js';
import type { Slot } from './stored-cell.js';

/** A key as one box spells it, and the slot that it leads to. A symlink can change which. */
export class Address {
  /** Called when the key turns out to lead to another slot than before. */
  onMove: (() => void) | undefined;
  #slot: Slot | undefined;

  constructor(
    private readonly shelf: Shelf,
    readonly store: Store,
    readonly key: string,
    private readonly settings: Pick<StoreRequest, 'maxBytes' | 'options'>,
  ) {}

  /** Where it last led, without I/O. */
  get slot(): Slot | undefined {
    return this.#slot ?? this.shelf.find(this.key);
  }

  /** Asks the store where it leads now. */
  locate(): Slot {
    let key: string;
    try {
      key = this.store.locate?.(this.key) ?? this.key;
    } catch (error) {
      throw storeFailure(this.key, error);
    }
    if (this.#slot?.key === key) return this.#slot;
    const slot = (this.#slot = this.shelf.get(key));
    this.onMove?.();
    return slot;
  }

  /** The slot, if the store can tell at a glance that it is up to date. */
  warmSlot(): Slot | undefined {
    const slot = this.#slot;
    return slot?.entry && !slot.isDirty && this.store.isCurrent?.(this.key, slot.entry)
      ? slot
      : undefined;
  }

  /** Whether the store would be asked the same through `other`. */
  isLike(other: Address): boolean {
    return sameValue(this.settings, other.settings);
  }

  request(slot: Slot): StoreRequest {
    return { key: slot.key, known: slot.entry, ...this.settings };
  }
}
