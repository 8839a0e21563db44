/**
 * JavaScript reads `2.0` as 2, but to the program that owns a TOML or YAML file they are different
 * types. So a whole number that was given with a point or an exponent is written with `.0`.
 */
import { resolve } from 'node:path';
import { formatFor } from '../entries/command.js';
import type { Tx } from '../entries/index.js';
import { type CommonOptions, open } from './files.js';
import { isMapping } from './json.js';

type Path = readonly (string | number)[];

/** The JSON `text`, with a number that is not whole in place of each such number. */
export function withFloatsMarked(text: string): string {
  return text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/gs, (token) =>
    /^[^"].*[.eE]/.test(token) && Number.isSafeInteger(Number(token)) ? '0.5' : token,
  );
}

/** Adds `.0` in `file` wherever `value`, which was written at `path`, differs from `marked`. */
export function keepFloats(
  tx: Tx,
  file: string,
  options: CommonOptions,
  path: Path,
  [value, marked]: readonly unknown[],
): void {
  const paths = differences(value, marked, path);
  if (paths.length === 0) return;
  const ref = open<Uint8Array>(file, { ...options, format: 'bytes' });
  const format = formatFor(resolve(file), options.format, options.encoding);
  const bytes = format.decode(tx.read(ref), { maxBytes: Infinity }).withFloats?.(paths);
  if (bytes) tx.write(ref, bytes);
}

function differences(value: unknown, marked: unknown, path: Path): Path[] {
  if (typeof value === 'number') return Object.is(value, marked) ? [] : [path];
  if (Array.isArray(value))
    return value.flatMap((item, i) => differences(item, (marked as unknown[])[i], [...path, i]));
  if (!isMapping(value) || !isMapping(marked)) return [];
  return Object.keys(value).flatMap((key) => differences(value[key], marked[key], [...path, key]));
}
