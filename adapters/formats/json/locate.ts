/** Finds where each part of a JSON value is in its text. */
import { container, inBrackets, type Place } from '../shared/places.js';
import { skipWhitespace, type Span } from '../shared/spans.js';
import { allMembers } from './outline.js';
import { JSON_COMMENTS, opensAt, skipTrivia, skipValue } from './scan.js';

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
      ({ key, start, valueStart, end }, statement) => {
        const between = start < valueStart ? commentsAfterKey(text, start, valueStart) : [];
        const form = text.slice(between[0]?.start ?? valueStart, end).includes('\n')
          ? 'lines'
          : 'inline';
        const statements = [{ ...statement, between, value: valueStart }];
        return [key, { ...locate(text, valueStart), statements, form, accepts: FORMS }] as const;
      },
    ),
  );
}

/** The comments on both sides of the colon of the member at `start`. */
function commentsAfterKey(text: string, start: number, valueStart: number): Span[] {
  const keyEnd = skipValue(text, start);
  const colon = skipTrivia(text, keyEnd);
  return [
    { start: skipWhitespace(text, keyEnd), end: colon },
    { start: skipWhitespace(text, colon + 1), end: valueStart },
  ].filter((span) => span.start < span.end);
}
