/** Decides whether a write to one layer would make the settings invalid. */
import { describePath, getOwn, isPlainObject, sameValue, valueAt } from '../base/data.js';
import { type SchemaIssue, TFileError } from '../base/errors.js';
import { type Checks, type Layer, Merged } from './merge.js';

/** A change to the file at `path`, which lies between the layers `below` and those `above`. */
interface Write {
  readonly path: string;
  readonly below: readonly Layer[];
  readonly above: readonly Layer[];
  readonly before: Layer;
  readonly after: Layer;
}

/**
 * Refuses a write that makes the settings invalid. They are checked twice: as they will be read, and
 * with the written layer on top, where nothing hides its values.
 */
export function checkWrite(write: Write, checks: Checks): void {
  const { path, below, above, before, after } = write;
  const orders = [
    (layer: Layer) => [...below, ...above, layer],
    (layer: Layer) => [...below, layer, ...above],
  ];
  for (const order of orders) {
    let { issues } = new Merged(order(after), checks);
    if (issues.length === 0) continue;
    // Settings that are invalid already can be repaired one value at a time.
    const earlier = new Merged(order(before), checks).issues;
    if (earlier.length > 0) issues = issues.filter((issue) => isCausedBy(write, issue, earlier));
    if (issues.length > 0) throw invalidWrite(path, issues);
  }
}

/** The error for a write to the file `path` that would cause `issues`. */
export function invalidWrite(path: string, issues: readonly SchemaIssue[]): TFileError {
  const list = issues.map((issue) => `${describePath(issue.path)}: ${issue.message}`).join('; ');
  const message = `Cannot write ${path}: the settings would be invalid: ${list}`;
  return new TFileError('TFILE_SCHEMA', message, { path, issues });
}

/** Whether `issue` is about a value that the write adds or changes. */
function isCausedBy(write: Write, issue: SchemaIssue, earlier: readonly SchemaIssue[]): boolean {
  // A list is written whole, so a key that one of its items lacks is judged with that item.
  const value = valueAt(write.after.value, issue.path);
  if (value === undefined && issue.path.some((key) => typeof key === 'number'))
    return isCausedBy(write, { ...issue, path: issue.path.slice(0, -1) }, earlier);
  if (!addsOrChanges(valueAt(write.before.value, issue.path), value)) return false;
  // An object may be invalid because of a key that the write leaves alone.
  return !isPlainObject(value) || !earlier.some((each) => sameValue(each, issue));
}

function addsOrChanges(before: unknown, after: unknown): boolean {
  if (after === undefined) return false;
  if (!isPlainObject(before) || !isPlainObject(after)) return !sameValue(before, after);
  return Object.keys(after).some((key) => addsOrChanges(getOwn(before, key), after[key]));
}
