/** How a key leads to a value in the settings, and which keys and values may be set. */
import { dotProp } from './packages.cjs';
import type { Settings } from './types.js';

/** The top-level key under which conf records the version that the migrations have reached. */
export const INTERNAL = '__internal__';

/** Writes to these are ignored, since they could change a prototype. */
const UNSAFE = ['__proto__', 'constructor', 'prototype'];

interface Accessors {
  getProperty(settings: Settings, key: string, fallback?: unknown): unknown;
  hasProperty(settings: Settings, key: string): boolean;
  setProperty(settings: Settings, key: string, value: unknown): unknown;
  deleteProperty(settings: Settings, key: string): unknown;
}

const TOP_LEVEL: Accessors = {
  getProperty: (settings, key, fallback) => (key in settings ? settings[key] : fallback),
  hasProperty: (settings, key) => key in settings,
  setProperty: (settings, key, value) => UNSAFE.includes(key) || (settings[key] = value),
  deleteProperty: (settings, key) => delete settings[key],
};

/** The accessors for `key`. A plain word means the same either way, and so needs no dot-prop. */
export function accessorsFor(key: string, hasDotNotation: boolean): Accessors {
  const isWord = typeof key === 'string' && /^[\w-]+$/.test(key) && !UNSAFE.includes(key);
  return hasDotNotation && !isWord ? dotProp() : TOP_LEVEL;
}

/** One object with the members of all `sources`. It has no prototype, so any key is safe in it. */
export function merged(...sources: unknown[]): Settings {
  return Object.assign(Object.create(null) as Settings, ...sources) as Settings;
}

export function isInternal(key: string): boolean {
  return key.split('.', 1)[0] === INTERNAL;
}

/** Whether an internal key occurs in `value`, at any depth. */
export function hasInternalKey(value: unknown, seen = new Set<unknown>()): boolean {
  if (typeof value !== 'object' || value === null || seen.has(value)) return false;
  seen.add(value);
  return Object.entries(value).some(([key, item]) => isInternal(key) || hasInternalKey(item, seen));
}

export function checkStorable(key: string, value: unknown): void {
  if (value === undefined || typeof value === 'function' || typeof value === 'symbol')
    throw new TypeError(`Cannot set \`${key}\`: JSON has no values of type \`${typeof value}\`.`);
}
