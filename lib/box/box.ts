import { nowMs } from '../base/clock.js';
import { describeKind, sameValue } from '../base/data.js';
import { hasCode, misuse } from '../base/errors.js';
import { pause } from '../base/pause.js';
import type { Reading, Translator } from '../document/codec.js';
import type { Content } from '../document/content.js';
import { handOut } from '../document/value.js';
import type { Attempt, TransactionState } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import type { Source } from '../stm/source.js';
import type { Address } from './address.js';
import { Session } from './box-transaction.js';
import { type Slot, UNLOADED } from './stored-cell.js';
import { Watch } from './watch.js';

/** How often to look again at what may be an editor's half-finished save. */
const SETTLE_POLL_MS = 10;

/** A source whose state is bytes in a store. */
export class Box<V = unknown> implements Source<V> {
  readonly watch: Watch;

  /** @param isWatched Whether to watch it from its first use on, with or without observers. */
  constructor(
    readonly engine: Engine,
    readonly address: Address,
    private readonly translator: Translator,
    private readonly isWatched: boolean,
  ) {
    this.watch = new Watch(address);
  }

  get label(): string {
    return `TBox ${JSON.stringify(this.address.key)}`;
  }

  valueIn(content: unknown): V {
    return handOut(this.translator.read(content as Content).value) as V;
  }

  cell(attempt: Attempt): Slot {
    if (this.isWatched) this.watch.pin();
    return Session.of(attempt).bind(this, attempt);
  }

  read(attempt: Attempt): V {
    return handOut(this.#reading(attempt).value) as V;
  }

  isEmpty(attempt: Attempt): boolean {
    return this.#reading(attempt).stored === undefined;
  }

  write(attempt: Attempt, value: unknown): void {
    if (value === undefined || typeof value === 'function') {
      const path = this.address.key;
      const advice = value ? 'To compute the value, use update().' : 'To empty it, use delete().';
      throw misuse(`Cannot write ${describeKind(value)} to ${path}. ${advice}`, { path });
    }
    const slot = this.#target(attempt);
    const access = attempt.access(slot);
    const captured = this.translator.capture(
      value,
      access.isPinned ? attempt.read(slot) : undefined,
    );
    attempt.defer(slot, (base) => this.#write(this.settled(base, attempt), captured, attempt));
  }

  queue(transaction: TransactionState): Attempt | undefined {
    return Session.queue(transaction, this);
  }

  commute(attempt: Attempt, fn: (value: V) => unknown): void {
    attempt.defer(this.#target(attempt), (base) => {
      const value = fn(this.valueIn(this.settled(base, attempt)));
      return this.#write(base, this.translator.capture(value, base), attempt);
    });
  }

  delete(attempt: Attempt): void {
    // Reading first spares a box that is already empty the locks, and the directories they need.
    const slot = this.#enter(attempt);
    attempt.write(slot, this.translator.delete(this.settled(attempt.read(slot), attempt)));
  }

  #target(attempt: Attempt): Slot {
    const slot = this.cell(attempt);
    Session.of(attempt).noteWriter(slot, this);
    return slot;
  }

  #write(base: Content, value: unknown, attempt: Attempt): Content {
    return this.translator.write(base, value, Session.of(attempt).isGrouped);
  }

  #enter(attempt: Attempt): Slot {
    if (this.isWatched) this.watch.pin();
    return Session.of(attempt).enter(this, attempt);
  }

  #reading(attempt: Attempt): Reading {
    return this.translator.read(this.settled(attempt.read(this.#enter(attempt)), attempt));
  }

  /** `content`, unless an editor may be halfway through it: then the attempt waits a moment. */
  settled(content: Content, attempt: Attempt): Content {
    if (!this.#isUnsettled(content)) return content;
    const { signal } = attempt.transaction.settings;
    return attempt.unwind('reload', () => pause({ ms: SETTLE_POLL_MS, signal }));
  }

  #isUnsettled(content: Content): boolean {
    if (content.settlesAt === undefined || nowMs() >= content.settlesAt) return false;
    try {
      const isWhole = content.bytes?.length && this.translator.read(content).stored !== undefined;
      if (isWhole) return false;
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE', 'TFILE_SCHEMA')) return false;
    }
    return (content.isSuspect = true);
  }

  known() {
    const { slot: latest } = this.address;
    const slot = latest?.state === UNLOADED ? this.watch.formerSlot : latest;
    if (!slot) return undefined;
    const current = this.#soundValue(slot.state);
    if (current) return { ...current, isCurrent: slot === latest && !slot.isDirty };
    const earlier = slot.fallback && this.#soundValue(slot.fallback);
    return earlier && { ...earlier, isCurrent: false };
  }

  #soundValue(content: Content): { value: V } | undefined {
    if (this.#isUnsettled(content)) return undefined;
    try {
      return { value: this.valueIn(content) };
    } catch {
      // A read reports why; what is known must not throw.
      content.isSuspect = true;
      return undefined;
    }
  }

  same(a: V, b: V): boolean {
    return sameValue(a, b);
  }

  observe(observer: () => void): () => void {
    return this.watch.observe(observer);
  }
}
