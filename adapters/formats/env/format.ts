import { setOwn } from '../../../lib/base/data.js';
import type { Format } from '../../../lib/ports/format.js';
import {
  type Assignment,
  editAssignments,
  PLAIN,
  replaceValue,
} from '../shared/assignments/edit.js';
import { assignmentFormat, type Changes } from '../shared/assignments/format.js';
import { locateAssignments } from '../shared/assignments/locate.js';
import { container, type Place } from '../shared/places.js';
import { insert } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { isShellExpanded, print, printValue } from './print.js';
import { scan } from './scan.js';

/** `.env` files, as dotenv reads them: an object of strings. A write changes only what changed. */
export const env: Format = assignmentFormat({ name: '.env', parse, edit, locate });

function parse(text: string): Record<string, string> | undefined {
  let result: Record<string, string> | undefined;
  for (const { key, value, isBare } of scan(text)) if (!isBare) setOwn((result ??= {}), key, value);
  return result;
}

function locate(text: string): Place {
  const nameEnd = ({ start, lead, key }: Assignment) => start + lead.length + key.length;
  return container(() => locateAssignments(text, [...scan(text)], nameEnd));
}

function edit(text: string, changes: Changes): Splice[] {
  const assignments = [...scan(text)].filter(({ key, isBare }) => !isBare || changes.get(key));
  const neighbour = assignments.findLast(({ isBare }) => !isBare);
  return editAssignments(text, assignments, changes, neighbour?.end ?? text.length, {
    print: (key, value, model = neighbour) => print(key, value, model ?? PLAIN),
    update(group, value) {
      const effective = group.at(-1) ?? group[0];
      const old = text.slice(effective.valueSpan.start, effective.valueSpan.end);
      const { quote } = effective;
      const style = {
        quote,
        escapesLines: effective.value.includes('\n') && !old.includes('\n'),
        isShellExpanded: isShellExpanded(effective.value, quote),
      };
      const printed = printValue(effective.key, value, style);
      if (effective.isBare) return [insert(effective.valueSpan.end, `=${printed}`)];
      // A shell and Compose start a comment only after a space.
      const gap = old !== '' && text[effective.valueSpan.end] === '#' ? ' ' : '';
      return [replaceValue(text, effective, printed + gap)];
    },
  });
}
