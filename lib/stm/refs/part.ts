import {
  describeArgument,
  describeKind,
  describePath,
  getOwn,
  isPlainObject,
  type Key,
  sameValue,
  setOwn,
} from '../../base/data.js';
import { usageError } from '../../base/errors.js';
import type { Attempt, TransactionState } from '../attempt.js';
import type { Cell } from '../cell.js';
import type { Engine, OwnedSource } from '../engine.js';
import type { Source } from '../source.js';

const REMOVE = Symbol('remove');

/** The source behind `ref.at(...path)`. */
export class Part<V> implements Source<V> {
  readonly engine: Engine;
  readonly root: Source;

  constructor(
    private readonly whole: OwnedSource,
    private readonly path: readonly Key[],
  ) {
    this.engine = whole.engine;
    this.root = whole.root ?? whole;
    for (const key of path) {
      if (typeof key === 'string' || (Number.isInteger(key) && key >= 0)) continue;
      const got = describeArgument(key);
      throw usageError(`at() takes property names, and array indexes from 0 up, but got ${got}.`);
    }
  }

  get label(): string {
    return `${this.whole.label} at ${describePath(this.path)}`;
  }

  valueIn(state: unknown): V {
    return this.#pick(this.whole.valueIn(state));
  }

  commute(attempt: Attempt, fn: (value: V) => unknown): void {
    this.whole.commute(attempt, (whole) => this.#replace(whole, 0, fn(this.#pick(whole))));
  }

  cell(attempt: Attempt): Cell {
    return this.whole.cell(attempt);
  }

  read(attempt: Attempt): V {
    return this.readPart(attempt, []) as V;
  }

  current(): { value: V } | undefined {
    const current = this.whole.current?.();
    return current && { value: this.#pick(current.value) };
  }

  readPart(attempt: Attempt, inner: readonly Key[]): unknown {
    const { whole } = this;
    const path = [...this.path, ...inner];
    if (whole.readPart && path.length > 0) return whole.readPart(attempt, path);
    return path.reduce<unknown>(getOwn, whole.read(attempt));
  }

  write(attempt: Attempt, value: unknown): void {
    const isWritten =
      value !== undefined && this.writePart(attempt, [], value === REMOVE ? undefined : value);
    if (!isWritten) this.whole.write(attempt, this.#replace(this.whole.read(attempt), 0, value));
  }

  writePart(attempt: Attempt, inner: readonly Key[], value: unknown): boolean {
    const path = [...this.path, ...inner];
    return path.length > 0 && this.whole.writePart?.(attempt, path, value) === true;
  }

  queue(transaction: TransactionState): Attempt | undefined {
    return this.root.queue?.(transaction, true);
  }

  delete(attempt: Attempt): void {
    if (this.path.length === 0) this.whole.delete(attempt);
    else if (!this.isEmpty(attempt)) this.write(attempt, REMOVE);
  }

  isEmpty(attempt: Attempt): boolean {
    return this.path.length === 0 ? this.whole.isEmpty(attempt) : this.read(attempt) === undefined;
  }

  known() {
    const known = this.whole.known();
    if (!known) return undefined;
    const value = this.#pick(known.value);
    return this.path.length === 0
      ? { ...known, value }
      : { ...known, value, isEmpty: value === undefined };
  }

  same(a: V, b: V): boolean {
    return sameValue(a, b);
  }

  observe(observer: () => void): () => void {
    return this.whole.observe(observer);
  }

  #pick(whole: unknown): V {
    return this.path.reduce<unknown>(getOwn, whole) as V;
  }

  /** A copy of `parent`, which lies `depth` keys down, with the part replaced. */
  #replace(parent: unknown, depth: number, value: unknown): unknown {
    const key = this.path[depth];
    if (key === undefined) return value;
    parent ??= typeof key === 'number' ? [] : {};
    const child = this.#replace(getOwn(parent, key), depth + 1, value);

    if (isPlainObject(parent)) {
      const copy = { ...parent };
      if (child === REMOVE) delete copy[key];
      else setOwn(copy, key, child);
      return copy;
    }
    if (Array.isArray(parent) && /^(0|[1-9]\d*)$/.test(String(key)) && +key <= parent.length) {
      return child === REMOVE ? parent.toSpliced(+key, 1) : parent.toSpliced(+key, 1, child);
    }
    const found = Array.isArray(parent) ? `an array of ${parent.length}` : describeKind(parent);
    throw usageError(
      `Cannot write ${describePath(this.path)}: ${describePath(this.path.slice(0, depth))} is ` +
        `${found}, which has no place for ${JSON.stringify(key)}. Write that part whole instead.`,
    );
  }
}
