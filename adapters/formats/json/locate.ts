/** Finds where each part of a JSON value is in its text. */
import { container, inBrackets, type Place } from '../shared/places.js';
import { allMembers } from './outline.js';
import { JSON_COMMENTS, opensAt, skipTrivia } from './scan.js';

const FORMS = ['inline', 'lines'];

/** The place of the value that starts at `start`, or after the comments there. */
export function locate(text: string, start = 0): Place {
  const open = skipTrivia(text, start);
  return container(() =>
    inBrackets(
      text,
      JSON_COMMENTS,
      open,
      opensAt(text, open) ? allMembers(text, open) : [],
      ({ key, valueStart, end }, statement) => {
        const form = text.slice(valueStart, end).includes('\n') ? 'lines' : 'inline';
        const statements = [{ ...statement, value: valueStart }];
        return [key, { ...locate(text, valueStart), statements, form, accepts: FORMS }] as const;
      },
    ),
  );
}
