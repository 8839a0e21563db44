/** A value that takes changes to its parts one at a time, without a copy of the whole for each. */
import { getOwn, isPlainObject, type Key, setOwn, valueAt } from '../base/data.js';

/** A new value for the part at `path`. If it is `undefined`, the part is removed. */
export interface PartChange {
  readonly path: readonly Key[];
  readonly value: unknown;
}

type Container = Record<string, unknown> | unknown[];

/**
 * It starts from a frozen value. It copies a container when it first changes it, and changes that
 * copy in place from then on. Whatever it gives out is frozen first.
 */
export class WorkingCopy {
  /** The copies that nobody else has seen. */
  readonly #own = new Set<unknown>();

  constructor(private root: unknown) {}

  /** The frozen value of the part at `path`. */
  get(path: readonly Key[]): unknown {
    return this.#freeze(valueAt(this.root, path));
  }

  /**
   * For each key of `path`, whether it is a key of an array. It returns nothing if the path leads
   * through anything but objects and arrays, or leaves a gap in an array.
   */
  arraysAlong(path: readonly Key[]): boolean[] | undefined {
    const areArrays: boolean[] = [];
    let parent = this.root;
    for (const key of path) {
      if (parent === undefined) parent = emptyFor(key);
      const fits = Array.isArray(parent)
        ? typeof key === 'number' && key <= parent.length
        : isPlainObject(parent);
      if (!fits) return undefined;
      areArrays.push(Array.isArray(parent));
      parent = getOwn(parent, key);
    }
    return areArrays;
  }

  /** Makes a change whose path `arraysAlong` has accepted. */
  apply({ path, value }: PartChange): void {
    let parent = (this.root = this.#ownCopy(this.root, path[0]!));
    for (let i = 0; i < path.length - 1; i++) {
      const child = this.#ownCopy(getOwn(parent, path[i]!), path[i + 1]!);
      setOwn(parent, path[i]!, child);
      parent = child;
    }
    const key = path.at(-1)!;
    if (value !== undefined) setOwn(parent, key, value);
    else if (Array.isArray(parent)) parent.splice(key as number, 1);
    else delete parent[key];
  }

  #ownCopy(container: unknown, key: Key): Container {
    if (this.#own.has(container)) return container as Container;
    const source = (container ?? emptyFor(key)) as Container;
    const copy = Array.isArray(source) ? [...source] : { ...source };
    this.#own.add(copy);
    return copy;
  }

  #freeze(value: unknown): unknown {
    if (!this.#own.delete(value)) return value;
    for (const child of Object.values(value as Container)) this.#freeze(child);
    return Object.freeze(value);
  }
}

function emptyFor(key: Key): Container {
  return typeof key === 'number' ? [] : {};
}
