import { nowMs } from '../base/clock.js';
import { describeKind, type Key, sameValue, valueAt } from '../base/data.js';
import { hasCode, usageError } from '../base/errors.js';
import { pause } from '../base/pause.js';
import type { DocumentCodec } from '../document/codec.js';
import type { Content } from '../document/content.js';
import type { Decoded } from '../document/rules.js';
import { copyIfBytes } from '../document/value.js';
import type { FormatOption } from '../ports/format-option.js';
import type { Attempt, TransactionState } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import type { Source } from '../stm/source.js';
import type { Address } from './address.js';
import { BoxTransaction } from './box-transaction.js';
import { type StoredCell, UNLOADED } from './stored-cell.js';
import { Watch } from './watch.js';

/** How often to reread content that an editor may be in the middle of saving. */
const SETTLE_POLL_MS = 10;

/** What a box is made of. */
export interface BoxSetup {
  readonly engine: Engine;
  readonly address: Address;
  readonly codec: DocumentCodec;
  /** What chose its format: the name that counts if there is no `format`, and these two options. */
  readonly opening: { name: string; format?: FormatOption; encoding?: string };
  /** Whether to watch it from its first use on, with or without observers. */
  readonly isWatched: boolean;
}

/**
 * The source of a TFile or a TBox. It joins a cell's bytes, the codec that reads them, and a watch.
 */
export class Box<V = unknown> implements Source<V> {
  readonly isStored = true;
  readonly engine: Engine;
  readonly address: Address;
  readonly watch: Watch;
  readonly opening: BoxSetup['opening'];
  private readonly codec: DocumentCodec;
  private readonly isWatched: boolean;

  constructor({ engine, address, codec, opening, isWatched }: BoxSetup) {
    this.opening = opening;
    [this.engine, this.address, this.codec, this.isWatched] = [engine, address, codec, isWatched];
    this.watch = new Watch(address);
  }

  get label(): string {
    return `TBox ${JSON.stringify(this.address.key)}`;
  }

  valueIn(content: unknown): V {
    return copyIfBytes(this.codec.read(content as Content).value) as V;
  }

  cell(attempt: Attempt): StoredCell {
    if (this.isWatched) this.watch.pin();
    return BoxTransaction.of(attempt).bind(this, attempt);
  }

  read(attempt: Attempt): V {
    return copyIfBytes(this.#decode(attempt).value) as V;
  }

  isEmpty(attempt: Attempt): boolean {
    return this.#decode(attempt).stored === undefined;
  }

  write(attempt: Attempt, value: unknown): void {
    if (value === undefined || typeof value === 'function') {
      const path = this.address.key;
      const advice = value ? 'To compute the value, use update().' : 'To empty it, use delete().';
      throw usageError(`Cannot write ${describeKind(value)} to ${path}. ${advice}`, { path });
    }
    const cell = this.#cellToWrite(attempt);
    const access = attempt.access(cell);
    const captured = this.codec.capture(
      value,
      access.wasReadExactly ? attempt.read(cell) : undefined,
    );
    attempt.defer(cell, (base) => this.#write(this.settled(base, attempt), captured, attempt));
  }

  storedPath(whole: V, path: readonly Key[]): readonly Key[] {
    return this.codec.storedPath(path, (keys) => valueAt(whole, keys));
  }

  readPart(attempt: Attempt, path: readonly Key[]): unknown {
    return this.codec.readPart(this.content(attempt), path);
  }

  writePart(attempt: Attempt, path: readonly Key[], value: unknown): boolean {
    const content = this.content(attempt);
    const mayDelay = this.#mayDelay(attempt, value === undefined);
    const next = mayDelay && this.codec.writePart(content, { path, value });
    if (next) attempt.write(this.#cellToWrite(attempt), next);
    return !!next;
  }

  queue(transaction: TransactionState, mayOnlyRead: boolean): Attempt | undefined {
    return BoxTransaction.queue(transaction, this, mayOnlyRead);
  }

  commute(attempt: Attempt, fn: (value: V) => unknown): void {
    attempt.defer(this.#cellToWrite(attempt), (base) => {
      const value = fn(this.valueIn(this.settled(base, attempt)));
      return this.#write(base, this.codec.capture(value, base), attempt);
    });
  }

  delete(attempt: Attempt): void {
    // The box is read first, so that deleting an empty one takes no lock and creates no directory.
    const cell = this.cellToRead(attempt);
    attempt.write(cell, this.codec.delete(this.settled(attempt.read(cell), attempt)));
  }

  #cellToWrite(attempt: Attempt): StoredCell {
    const cell = this.cell(attempt);
    BoxTransaction.of(attempt).touched.noteWriter(cell, this);
    return cell;
  }

  #write(base: Content, value: unknown, attempt: Attempt): Content {
    return this.codec.write(base, value, this.#mayDelay(attempt));
  }

  #mayDelay(attempt: Attempt, isRemoval = false): boolean {
    const boxes = BoxTransaction.of(attempt);
    return boxes.mayDelayEncoding(attempt, boxes.touched.cells.get(this)!, isRemoval);
  }

  protected cellToRead(attempt: Attempt): StoredCell {
    if (this.isWatched) this.watch.pin();
    return BoxTransaction.of(attempt).cellToRead(this, attempt);
  }

  #decode(attempt: Attempt): Decoded {
    return this.codec.read(this.content(attempt));
  }

  /** Reads the bytes, without decoding them. */
  content(attempt: Attempt): Content {
    return this.settled(attempt.read(this.cellToRead(attempt)), attempt);
  }

  /**
   * Returns `content`. If an editor may be in the middle of saving it, the attempt is rerun after a
   * pause.
   */
  settled(content: Content, attempt: Attempt): Content {
    if (!this.#isUnsettled(content)) return content;
    const { signal } = attempt.transaction.settings;
    return attempt.unwind('reload', () => pause({ ms: SETTLE_POLL_MS, signal }));
  }

  #isUnsettled(content: Content): boolean {
    if (content.settlesAt === undefined || nowMs() >= content.settlesAt) return false;
    try {
      const isWhole = content.bytes?.length && this.codec.read(content).stored !== undefined;
      if (isWhole) return false;
    } catch (error) {
      if (!hasCode(error, 'TFILE_PARSE', 'TFILE_SCHEMA')) return false;
    }
    return (content.isUnreadable = true);
  }

  known() {
    const { cell: latest } = this.address;
    const cell = latest?.state === UNLOADED ? this.watch.formerCell : latest;
    if (!cell) return undefined;
    const current = this.#readableValue(cell.state);
    if (current) return { ...current, isCurrent: cell === latest && !cell.isDirty };
    const earlier = cell.fallback && this.#readableValue(cell.fallback);
    return earlier && { ...earlier, isCurrent: false };
  }

  #readableValue(content: Content): { value: V; isEmpty: boolean } | undefined {
    if (this.#isUnsettled(content)) return undefined;
    try {
      return {
        value: this.valueIn(content),
        isEmpty: this.codec.read(content).stored === undefined,
      };
    } catch {
      // `known` must not throw. A read of the box reports this error.
      content.isUnreadable = true;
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
