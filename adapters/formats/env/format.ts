import { setOwn } from '../../../lib/base/data.js';
import type { Format } from '../../../lib/ports/format.js';
import { editAssignments, PLAIN, respell } from '../shared/assignments/edit.js';
import { assignmentFormat, type Changes } from '../shared/assignments/format.js';
import type { Splice } from '../shared/text-format.js';
import { isExposed, print, spell } from './print.js';
import { scan } from './scan.js';

/** `.env` files, as dotenv reads them: an object of strings. A write changes only what changed. */
export const env: Format = assignmentFormat({ name: '.env', parse, edit });

function parse(text: string): Record<string, string> | undefined {
  let result: Record<string, string> | undefined;
  for (const { key, value } of scan(text)) setOwn((result ??= {}), key, value);
  return result;
}

function edit(text: string, changes: Changes): Splice[] {
  const assignments = [...scan(text)];
  const neighbour = assignments.at(-1);
  return editAssignments(assignments, changes, neighbour?.end ?? text.length, {
    print: (key, value) => print(key, value, neighbour ?? PLAIN),
    revise(group, value) {
      const winner = group.at(-1) ?? group[0];
      const old = text.slice(winner.spelling.start, winner.spelling.end);
      const { quote } = winner;
      const manner = {
        quote,
        breaksLines: old.includes('\n'),
        isExposed: isExposed(winner.value, quote),
      };
      return [respell(text, winner, spell(winner.key, value, manner))];
    },
  });
}
