/** Finds the setting that a dotted name stands for, among those that the default or the schema knows. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { getOwn, isPlainObject, nest, valueAt } from '../base/data.js';
import { discardIfPromise } from '../base/pause.js';
import { overlaid } from '../document/patch.js';
import type { Checks } from './merge.js';

/** The longest name that is compared with the known ones. */
const LONGEST_COMPARED = 200;

/**
 * The path of the setting `name`, or else the known name that is most like it.
 *
 * @param settings The merged layers, since a schema's keys may depend on the values beside them.
 */
export function findSetting(
  name: string,
  { defaults, schema }: Checks,
  settings: unknown,
): { path: string[] } | { nearest: string | undefined } {
  const path: string[] = [];
  for (const steps = name.split('.'); steps.length > 0;) {
    const model = valueAt(defaults, path);
    const inDefault = isPlainObject(model) ? Object.keys(model) : [];
    const inSchema = schema ? keysReadBy(schema, settings, path, steps[0]!) : [];
    const known = [...inDefault, ...inSchema];
    // A key may itself have dots in it.
    const count =
      steps.findLastIndex((_, i) => known.includes(steps.slice(0, i + 1).join('.'))) + 1;
    // An object of which no key is known is a map, and takes any key.
    const isMap = known.length === 0 && isPlainObject(model ?? valueAt(settings, path) ?? {});
    if (count === 0 && (!isMap || steps[0] === '')) {
      const siblings = known.map((key) => [...path, key].join('.'));
      return { nearest: nearestTo(name, [...namesIn(defaults), ...siblings], steps.length - 1) };
    }
    path.push(steps.splice(0, count || 1).join('.'));
  }
  return { path };
}

/**
 * The keys that `schema` reads in the object at `path`, when that object has `key` too. Standard
 * Schema has no way to list them, so this watches one validation.
 */
function keysReadBy(schema: StandardSchemaV1, settings: unknown, path: string[], key: string) {
  const object = { [key]: '', ...(overlaid([valueAt(settings, path), {}]) as object) };
  const keys = new Set<string>();
  const note = (each: string | symbol) =>
    typeof each === 'string' && !(each in Object.prototype) && each !== 'then' && keys.add(each);
  const watched = new Proxy(object, {
    get: (target, each) => (note(each), Reflect.get(target, each) as unknown),
    has: (target, each) => (note(each), Reflect.has(target, each)),
  });
  const placed = (value: unknown, [step, ...rest]: string[]): unknown =>
    step === undefined
      ? watched
      : { ...(value as object), ...(nest([step], placed(getOwn(value, step), rest)) as object) };
  try {
    discardIfPromise(schema['~standard'].validate(placed(settings, path)));
  } catch {
    // A schema that throws on this made-up value has still shown which keys it reads.
  }
  return [...keys];
}

/** The dotted name of every setting in `value`. */
function namesIn(value: unknown): string[] {
  if (!isPlainObject(value)) return [];
  return Object.keys(value).flatMap((key) => [
    key,
    ...namesIn(value[key]).map((inner) => `${key}.${inner}`),
  ]);
}

/** The one of `names` that is most like `name`, or like it without its last `unmatched` steps. */
function nearestTo(name: string, names: readonly string[], unmatched: number): string | undefined {
  const given = name.slice(0, LONGEST_COMPARED).toLowerCase();
  const steps = given.split('.');
  const start = steps.slice(0, steps.length - unmatched).join('.');
  const distanceTo = (known: string) =>
    Math.min(
      editDistance(given, known),
      editDistance(given, known.split('.').at(-1)!) + 0.5,
      editDistance(start, known) + 0.5,
    );
  return names
    .map((known) => ({ known, distance: distanceTo(known.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance)[0]?.known;
}

/** How many characters must be added, removed or replaced to make `a` into `b`. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(row[j + 1]! + 1, next[j]! + 1, row[j]! + (a[i] === b[j] ? 0 : 1)));
    row = next;
  }
  return row.at(-1)!;
}
