import {
  describeArgument,
  describeKind,
  describePath,
  getOwn,
  isPlainObject,
  type Key,
  sameValue,
  setOwn,
  valueAt,
} from '../../base/data.js';
import { usageError } from '../../base/errors.js';
import type { Attempt } from '../attempt.js';
import type { Cell } from '../cell.js';
import type { Engine, OwnedSource } from '../engine.js';
import type { Source } from '../source.js';

const REMOVE = Symbol('remove');

/** The source behind `ref.at(...path)`. */
export class Part<V> implements Source<V> {
  readonly engine: Engine;
  readonly root: Source;

  private readonly whole: OwnedSource;
  private readonly path: readonly Key[];

  /** A part of a part is a part of the same whole, with a longer path. */
  constructor(parent: OwnedSource, path: readonly Key[]) {
    this.whole = parent instanceof Part ? parent.whole : parent;
    this.path = parent instanceof Part ? [...parent.path, ...path] : path;
    this.engine = parent.engine;
    this.root = parent.root ?? parent;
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
    this.whole.commute(attempt, (whole) => this.#replacedIn(whole, fn(this.#pick(whole))));
  }

  cell(attempt: Attempt): Cell {
    return this.whole.cell(attempt);
  }

  read(attempt: Attempt): V {
    const { whole, path } = this;
    if (whole.readPart && path.length > 0) return whole.readPart(attempt, path) as V;
    return this.#pick(whole.read(attempt));
  }

  write(attempt: Attempt, value: unknown): void {
    const { whole, path } = this;
    const isPart = value !== undefined && path.length > 0;
    if (isPart && whole.writePart?.(attempt, path, value === REMOVE ? undefined : value)) return;
    whole.write(attempt, this.#replacedIn(whole.read(attempt), value));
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

  #pathIn(whole: unknown): readonly Key[] {
    return this.whole.storedPath?.(whole, this.path) ?? this.path;
  }

  #pick(whole: unknown): V {
    return valueAt(whole, this.#pathIn(whole)) as V;
  }

  #replacedIn(whole: unknown, value: unknown): unknown {
    return replaced(whole, this.#pathIn(whole), value);
  }
}

/** A copy of `parent`, which lies `depth` keys down `path`, with the part at its end replaced. */
function replaced(parent: unknown, path: readonly Key[], value: unknown, depth = 0): unknown {
  const key = path[depth];
  if (key === undefined) return value;
  parent ??= typeof key === 'number' ? [] : {};
  const child = replaced(getOwn(parent, key), path, value, depth + 1);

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
    `Cannot write ${describePath(path)}: ${describePath(path.slice(0, depth))} is ` +
      `${found}, which has no place for ${JSON.stringify(key)}. Write that part whole instead.`,
  );
}
