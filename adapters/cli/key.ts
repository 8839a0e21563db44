/** Parses the KEY argument, which is the path to one part of a value. */
import { isMapping } from './json.js';
import { Failure } from './report.js';

const POINTER = /^(\/([^/~]|~[01])*)*$/;

/** Whether `step` can index an array. */
export function isIndex(step: string): boolean {
  return /^(0|[1-9]\d*)$/.test(step);
}

/** Whether `text` is a JSON Pointer. */
export function isPointer(text: unknown): boolean {
  return typeof text === 'string' && POINTER.test(text);
}

/** The steps of a JSON Pointer. */
export function stepsOfPointer(pointer: string): string[] {
  const steps = pointer.split('/').slice(1);
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** Splits a dotted path or a pointer. An empty KEY is rejected: it may be an unset variable. */
export function stepsOf(key: string | undefined): string[] {
  if (key === undefined) return [];
  if (key.startsWith('/')) {
    if (isPointer(key)) return stepsOfPointer(key);
    throw new Failure('usage', `${key} is not a JSON Pointer. Write ~0 for ~, and ~1 for /.`);
  }
  const steps = key.split('.');
  if (!steps.includes('')) return steps;
  throw new Failure('usage', `The key "${key}" has an empty part. Write a.b, or /a/b.`);
}

/** The part of `value` that `steps` lead to, or `undefined` if there is none. */
export function valueAt(value: unknown, steps: readonly string[]): unknown {
  return steps.reduce((parent: unknown, step) => {
    if (Array.isArray(parent)) return isIndex(step) ? (parent[+step] as unknown) : undefined;
    return isMapping(parent) && Object.hasOwn(parent, step) ? parent[step] : undefined;
  }, value);
}

/** Replaces each step `-` that follows an array with the length of that array. */
export function resolveEnds(value: unknown, steps: readonly string[]): string[] {
  return steps.map((step, depth) => {
    const parent = step === '-' && valueAt(value, steps.slice(0, depth));
    return Array.isArray(parent) ? String(parent.length) : step;
  });
}

/** The failure for a key, or a whole value, that `file` does not have. */
export function missing(file: string, key: string | undefined): Failure {
  return new Failure('no', key ? `${file} has no ${key}.` : `${file} is missing or blank.`);
}
