import { setOwn } from '../../../lib/base/data.js';
import type { Format } from '../../../lib/ports/format.js';
import { editAssignments, PLAIN, replaceValue } from '../shared/assignments/edit.js';
import { assignmentFormat, type Changes, stringAt } from '../shared/assignments/format.js';
import { locateAssignments } from '../shared/assignments/locate.js';
import { container, type Place } from '../shared/places.js';
import { insert } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { escapeKey, escapeValue } from './escapes.js';
import { scan } from './scan.js';

/** Java's .properties files: an object of strings. A write changes only what changed. */
export const properties: Format = assignmentFormat({ name: '.properties', parse, edit, locate });

function parse(text: string): Record<string, string> | undefined {
  let result: Record<string, string> | undefined;
  for (const { key, value } of scan(text)) setOwn((result ??= {}), key, value);
  return result;
}

function locate(text: string): Place {
  return container(() => locateAssignments(text, [...scan(text)], ({ keyEnd }) => keyEnd));
}

function edit(text: string, changes: Changes): Splice[] {
  const assignments = [...scan(text)];
  const last = assignments.at(-1);
  const { lead, separator } = last ?? PLAIN;
  const printValue = (key: string, value: unknown) => escapeValue(stringAt([key], value));
  const splices = editAssignments(text, assignments, changes, last?.end ?? text.length, {
    // Spaces before an empty key would be indentation, so they cannot be its separator.
    print: (key, value) =>
      `${lead}${escapeKey(key)}${key ? separator : '='}${printValue(key, value)}\n`,
    update(group, value) {
      const effective = group.at(-1)!;
      const printed = (effective.isBare ? '=' : '') + printValue(effective.key, value);
      return [replaceValue(text, effective, printed)];
    },
  });
  // A backslash at the end of the file would join any line that is added after it.
  const isOpen = last?.end === text.length && text.endsWith('\\\n') && !changes.has(last.key);
  const isAppending = splices.some(({ start }) => start === text.length);
  return isOpen && isAppending ? [insert(text.length, '\n'), ...splices] : splices;
}
