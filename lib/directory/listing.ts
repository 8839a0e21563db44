import { sameValue } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { Address } from '../box/address.js';
import { BoxTransaction } from '../box/box-transaction.js';
import { ChangedListing } from '../box/listing-cell.js';
import type { StoredCell } from '../box/stored-cell.js';
import { Watch } from '../box/watch.js';
import type { Content } from '../document/content.js';
import type { Attempt } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import type { Source } from '../stm/source.js';

type Keys = readonly string[];

/** The keys of a listing. `isOneToOne` if no two names stand for the same key. */
interface Sorted {
  readonly keys: Keys;
  readonly isOneToOne: boolean;
}

/** The source behind a directory's `keys`. */
export class Listing implements Source<Keys> {
  readonly isStored = true;
  readonly watch: Watch;
  readonly #sorted = new WeakMap<Content, Sorted>();
  /** Of the listings that a body has changed, only the last that was read keeps its keys. */
  #lastChanged: Content | undefined;

  /** @param keyOf The key that a name in the store stands for, if it is the name of an entry. */
  constructor(
    readonly engine: Engine,
    readonly address: Address,
    readonly label: string,
    private readonly keyOf: (name: string) => string | undefined,
  ) {
    this.watch = new Watch(address);
  }

  cell(attempt: Attempt): StoredCell {
    return BoxTransaction.of(attempt).bind(this, attempt);
  }

  valueIn(state: unknown): Keys {
    const content = state as Content;
    const known = this.#sorted.get(content);
    if (known) return known.keys;
    const sorted = this.#afterOneChange(content) ?? this.#sort(content.names);
    if (content instanceof ChangedListing) {
      if (this.#lastChanged) this.#sorted.delete(this.#lastChanged);
      this.#lastChanged = content;
    }
    this.#sorted.set(content, sorted);
    return sorted.keys;
  }

  /** The keys of `content` without a new sort, if it adds or removes one entry of a known listing. */
  #afterOneChange(content: Content): Sorted | undefined {
    if (!(content instanceof ChangedListing)) return undefined;
    const [base, key] = [this.#sorted.get(content.base), this.keyOf(content.name)];
    if (!base?.isOneToOne || key === undefined) return undefined;
    const keys = [...base.keys];
    const index = keys.findIndex((each) => each >= key);
    if ((keys[index] === key) === content.isPresent) return undefined;
    if (content.isPresent) keys.splice(index < 0 ? keys.length : index, 0, key);
    else keys.splice(index, 1);
    return { keys: Object.freeze(keys), isOneToOne: true };
  }

  #sort(names: readonly string[] | undefined): Sorted {
    // This makes a relaxed read invalid after a commit that did not load the names.
    if (!names) throw new Error('The names have not been loaded.');
    const keys: string[] = [];
    for (const name of names) {
      const key = this.keyOf(name);
      if (key !== undefined) keys.push(key);
    }
    // A file that was named by hand can stand for the same key as one that we named.
    const distinct = keys.sort().filter((key, i) => key !== keys[i - 1]);
    return { keys: Object.freeze(distinct), isOneToOne: distinct.length === keys.length };
  }

  read(attempt: Attempt): Keys {
    const cell = this.cell(attempt);
    // Inside `exclusively`, adding an entry uses this cell without the right to read it.
    if (!attempt.access(cell).wasRead) attempt.transaction.checkAccess?.(cell);
    const boxes = BoxTransaction.of(attempt);
    boxes.touched.listingsRead.add(cell);
    return this.valueIn(attempt.read(boxes.cellToRead(this, attempt)));
  }

  /**
   * Records that `attempt` adds or removes the entry `name`. Its commit then locks the directory.
   */
  noteChange(attempt: Attempt, name: string, isPresent: boolean): void {
    attempt.defer(this.cell(attempt), (base) => new ChangedListing(base, name, isPresent));
  }

  isEmpty(attempt: Attempt): boolean {
    return this.read(attempt).length === 0;
  }

  write(): never {
    throw usageError(
      'The keys of a directory change only when its entries are written or deleted.',
    );
  }

  commute(): never {
    return this.write();
  }

  delete(): never {
    return this.write();
  }

  known() {
    const { cell } = this.address;
    if (!cell?.state.names) return undefined;
    const value = this.valueIn(cell.state);
    return { value, isEmpty: value.length === 0, isCurrent: !cell.isDirty };
  }

  same(a: Keys, b: Keys): boolean {
    return sameValue(a, b);
  }

  observe(observer: () => void): () => void {
    return this.watch.observe(observer);
  }
}
