import type { Content } from '../document/content.js';
import type { StoreEntry } from '../ports/store.js';
import { StoredCell } from './stored-cell.js';

/**
 * The cell that holds the names of the keys under a prefix. A commit never writes it to the store.
 * It only locks the prefix, and the cell then follows the keys that the commit adds and removes.
 */
export class ListingCell extends StoredCell {
  override same(a: Content, b: Content): boolean {
    if (a === b) return true;
    const [first, second] = [a.names, b.names];
    if (!first || first.length !== second?.length) return false;
    const names = new Set(first);
    return second.every((name) => names.has(name));
  }

  /** A commit that only locked the prefix does not know the names, so they must be loaded again. */
  override publish(content: Content): void {
    const { names } = content;
    super.publish({ bytes: undefined, names });
    if (!names) this.markDirty();
  }

  protected override contentOf({ names }: StoreEntry): Content {
    return { bytes: undefined, names };
  }
}

/**
 * A listing with one name added or removed. Its names are worked out only if they are asked for.
 */
export class ChangedListing implements Content {
  readonly bytes = undefined;
  #names: readonly string[] | undefined;

  constructor(
    readonly base: Content,
    readonly name: string,
    readonly isPresent: boolean,
  ) {}

  get names(): readonly string[] | undefined {
    if (this.#names) return this.#names;
    const changes = new Map([[this.name, this.isPresent]]);
    let { base } = this;
    for (; base instanceof ChangedListing && !base.#names; base = base.base)
      if (!changes.has(base.name)) changes.set(base.name, base.isPresent);
    const added = [...changes].filter(([, isPresent]) => isPresent).map(([name]) => name);
    this.#names = base.names?.filter((name) => !changes.has(name)).concat(added);
    // Only the latest of a long series keeps its names.
    if (base instanceof ChangedListing) base.#names = undefined;
    return this.#names;
  }
}
