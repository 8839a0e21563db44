import type { Content } from './content.js';
import type { Decoded } from './rules.js';
import { type PartChange, WorkingCopy } from './working-copy.js';

/**
 * Content that a body has written, and that has not been encoded yet: the value of `base`, after a
 * series of changes to its parts. Each change makes new content, and the old one stays valid, since
 * a nested transaction may go back to it. It never leaves its attempt.
 */
export class PendingContent implements Content {
  /** Only the latest in a series has the copy. An older one makes it again if it is asked. */
  #copy: WorkingCopy | undefined;
  #encoded: Content | undefined;

  constructor(
    readonly encoder: (content: PendingContent) => Content,
    readonly base: Decoded,
    readonly rescueSuffix: string | undefined,
    readonly last?: { readonly before: PendingContent; readonly change: PartChange },
  ) {}

  encode(): Content {
    return (this.#encoded ??= this.encoder(this));
  }

  get bytes(): Uint8Array | undefined {
    return this.encode().bytes;
  }

  /** The value after all the changes. */
  get copy(): WorkingCopy {
    if (this.#copy) return this.#copy;
    const changes: PartChange[] = [];
    for (let step = this.last; step; step = step.before.last) changes.push(step.change);
    this.#copy = new WorkingCopy(this.base.value);
    for (const change of changes.reverse()) this.#copy.apply(change);
    return this.#copy;
  }

  /** This content, with one more change. */
  with(change: PartChange): PendingContent {
    const { encoder, base, rescueSuffix, copy } = this;
    const next = new PendingContent(encoder, base, rescueSuffix, { before: this, change });
    [this.#copy, next.#copy] = [undefined, copy];
    copy.apply(change);
    return next;
  }
}
