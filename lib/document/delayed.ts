/**
 * Content that is encoded only when its bytes are needed. Of many writes to one box in a
 * transaction or a group commit, only the last has to be encoded.
 */
import { type Key, sameValue } from '../base/data.js';
import type { Document, Format } from '../ports/format.js';
import type { Content } from './content.js';
import { Draft, type PartChange } from './draft.js';

/** Content whose bytes `make` produces at their first use. */
export class DelayedContent implements Content {
  hasEncodingFailed = false;
  #content: Content | undefined;

  constructor(
    readonly rescueSuffix: string | undefined,
    private readonly make: () => Content,
  ) {}

  encode(): Content {
    this.hasEncodingFailed = true;
    this.#content ??= this.make();
    this.hasEncodingFailed = false;
    return this.#content;
  }

  get bytes(): Uint8Array | undefined {
    return this.encode().bytes;
  }
}

/** `content`, with its bytes made if they were delayed. */
export function encoded(content: Content): Content {
  return content.encode?.() ?? content;
}

/**
 * A value that has not been encoded yet. It will be written as a change to the document `encoded`.
 */
export class UnencodedDocument implements Document {
  constructor(
    readonly encoded: Document,
    readonly value: unknown,
  ) {}

  get normalize(): Document['normalize'] {
    return this.encoded.normalize;
  }

  get format(): Format | undefined {
    return this.encoded.format;
  }

  rewrite(value: unknown): Uint8Array {
    return this.encoded.rewrite(value);
  }
}

/**
 * The value of the content `base`, after a series of changes to its parts. Each change makes a new
 * series, and the old one stays valid, since a nested transaction may go back to it.
 */
export class PartChanges {
  /** Only the latest series has the draft. An older one makes it again if it is asked. */
  #draft: Draft | undefined;

  constructor(
    readonly base: Content,
    private readonly baseValue: unknown,
    private readonly last?: { readonly before: PartChanges; readonly change: PartChange },
  ) {}

  /** The value after all the changes. */
  get draft(): Draft {
    if (this.#draft) return this.#draft;
    const changes: PartChange[] = [];
    for (let step = this.last; step; step = step.before.last) changes.push(step.change);
    this.#draft = new Draft(this.baseValue);
    for (const change of changes.reverse()) this.#draft.apply(change);
    return this.#draft;
  }

  /** The part at `path`, after all the changes. */
  get(path: readonly Key[]): unknown {
    const change = this.last?.change;
    const isJustWritten = change?.value !== undefined && sameValue(change.path, path);
    return isJustWritten ? change.value : this.draft.get(path);
  }

  /** This series, followed by `change`. */
  with(change: PartChange): PartChanges {
    const next = new PartChanges(this.base, this.baseValue, { before: this, change });
    // A first change is not applied yet, since an attempt that is rerun may never need the copy.
    if (!this.last) return next;
    next.#draft = this.draft;
    this.#draft = undefined;
    next.#draft.apply(change);
    return next;
  }
}
