import type { Key } from '../base/data.js';

/** Objects that are used whole, and so are neither frozen nor drafted key by key. */
type Opaque = Uint8Array | Date | ((...args: never[]) => unknown);

/** `T`, readonly at every depth: the type of what a box gives. */
export type Frozen<T> = T extends Opaque
  ? T
  : T extends readonly (infer Item)[]
    ? Item[] extends T
      ? readonly Frozen<Item>[]
      : { readonly [K in keyof T]: Frozen<T[K]> }
    : T extends object
      ? { readonly [K in keyof T]: Frozen<T[K]> }
      : T;

/** `T`, writable at every depth: the type of what `edit` hands to its recipe. */
export type Draft<T> = T extends Opaque | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
  ? T
  : T extends readonly (infer Item)[]
    ? Item[] extends T
      ? Draft<Item>[]
      : { -readonly [K in keyof T]: Draft<T[K]> }
    : T extends object
      ? { -readonly [K in keyof T]: Draft<T[K]> }
      : T;

/** `T`, unless it is a promise. The text is what the compiler then shows. */
export type Synchronous<T> =
  T extends PromiseLike<unknown> ? 'A body cannot be async. To await, use exclusively().' : T;

type KeyOf<T> = unknown extends T
  ? Key
  : T extends readonly unknown[]
    ? number
    : T extends object
      ? keyof T & Key
      : never;

/** An index signature promises no particular key, so what it gives may be missing. */
type Child<T, K> = unknown extends T
  ? T
  : T extends object
    ? K extends keyof T
      ? T[K] | (string extends keyof T ? undefined : number extends keyof T ? undefined : never)
      : undefined
    : undefined;

type ValidPath<T, P> = unknown extends T
  ? Key[]
  : P extends [infer K, ...infer Rest]
    ? [KeyOf<T>, ...(K extends KeyOf<T> ? ValidPath<Child<T, K>, Rest> : Key[])]
    : P;

/** `P` if it is a path into `T`; otherwise the keys that would be. */
export type PathIn<T, P extends Key[]> =
  P extends ValidPath<T, P> ? P : Extract<ValidPath<T, P>, Key[]>;

/** The type of what lies at the path `P` in `T`. */
export type PartAt<T, P> = P extends [infer K, ...infer Rest]
  ? PartAt<Child<T, K>, Rest>
  : P extends []
    ? T
    : unknown;
