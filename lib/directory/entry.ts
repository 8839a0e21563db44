import { Box, type BoxSetup } from '../box/box.js';
import type { Content } from '../document/content.js';
import type { Attempt } from '../stm/attempt.js';
import type { Listing } from './listing.js';

/** The box of one entry. When a write creates or removes it, it tells the directory's listing. */
export class EntryBox<V> extends Box<V> {
  /** @param currentName Gives the name that the entry had in the store when it was last located. */
  constructor(
    setup: BoxSetup,
    readonly parent: Listing,
    readonly currentName: () => string,
  ) {
    super(setup);
  }

  override write(attempt: Attempt, value: unknown): void {
    this.#change(attempt, () => super.write(attempt, value));
  }

  override commute(attempt: Attempt, fn: (value: V) => unknown): void {
    this.#change(attempt, () => super.commute(attempt, fn));
  }

  override delete(attempt: Attempt): void {
    this.#change(attempt, () => super.delete(attempt));
  }

  /** The entry is read first, since only a write that creates or removes it locks the directory. */
  #change(attempt: Attempt, write: () => void): void {
    const cell = this.cellToRead(attempt);
    const wasPresent = isPresent(attempt.read(cell));
    write();
    if (isPresent(attempt.read(cell)) !== wasPresent)
      this.parent.noteChange(attempt, this.currentName(), !wasPresent);
  }
}

/**
 * An entry as a directory's subscriber sees it: `undefined` while it is absent, whatever its
 * default.
 */
export class ObservedEntry<V> extends Box<V | undefined> {
  override valueIn(content: unknown): V | undefined {
    return isPresent(content as Content) ? super.valueIn(content) : undefined;
  }

  override read(attempt: Attempt): V | undefined {
    return this.valueIn(this.settled(attempt.read(this.cellToRead(attempt)), attempt));
  }
}

/** Content that has yet to be encoded is present. Reading its bytes would encode it. */
function isPresent(content: Content): boolean {
  return content.encode !== undefined || content.bytes !== undefined;
}
