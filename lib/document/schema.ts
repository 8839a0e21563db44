import type { StandardSchemaV1 } from '@standard-schema/spec';
import { valueAt, type Key } from '../base/data.js';
import { type SchemaIssue, usageError } from '../base/errors.js';
import { discardIfPromise } from '../base/pause.js';

/**
 * A value failed its schema. `explainError` adds the path, and whether it was being read or
 * written.
 */
export class SchemaError extends Error {
  constructor(readonly issues: readonly SchemaIssue[]) {
    super('the value does not fit its schema');
  }
}

/**
 * The output of `schema` for `input`. A failure lists every issue, and quotes none of the values.
 */
export function validate(schema: StandardSchemaV1, input: unknown, path: string): unknown {
  const result = schema['~standard'].validate(input);
  if (discardIfPromise(result)) {
    throw usageError(`The schema of ${path} is async. Use one with no async checks.`, { path });
  }
  if (!result.issues) return result.value;

  throw new SchemaError(result.issues.map((issue) => describeIssue(issue, input)));
}

function describeIssue(issue: StandardSchemaV1.Issue, input: unknown): SchemaIssue {
  const keys = Array.from(issue.path ?? [], (step) => (typeof step === 'object' ? step.key : step));
  const path = keys.map((key): Key => (typeof key === 'number' ? key : String(key)));
  return { path, message: redact(issue.message, valueAt(input, path)) };
}

/** Removes `value` from a validator's message, since the value may be a secret. */
function redact(message: string, value: unknown): string {
  let result = message.replace(/ \(was .*\)/gs, '');
  for (const leaf of leavesOf(value)) {
    for (const text of new Set([JSON.stringify(leaf).slice(1, -1), leaf])) {
      if (text === '' || !result.includes(text)) continue;
      const escaped = text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      result = result.replace(new RegExp(`(?<!\\w)${escaped}(?!\\w)`, 'g'), '…');
    }
  }
  return result;
}

function* leavesOf(value: unknown): Generator<string> {
  if (typeof value === 'object' && value !== null) {
    for (const child of Object.values(value)) yield* leavesOf(child);
  } else if (['string', 'number', 'bigint'].includes(typeof value)) yield String(value);
}
