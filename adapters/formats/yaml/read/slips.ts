/** Refuses no-break spaces that were meant as syntax, which YAML would silently take for text. */
import { ODD_SPACE_CAUSE } from '../../shared/slips.js';
import { matchAt } from '../../shared/spans.js';
import { syntaxError } from '../../shared/text-format.js';

/** Matches a no-break space that indents a scalar, or that follows its leading key or dash. */
const MISPLACED_SPACE = /^([\w.-]+:|-)?[\u00a0\u202f]/;
const AFTER_INDENTATION = /(?<=^ *)/my;

/** Checks the scalar without quotes that lies from `start` up to `end`. */
export function checkPlainScalar(text: string, start: number, end: number): void {
  const match = MISPLACED_SPACE.exec(text.slice(start, end));
  if (!match) return;
  const [, indicator = ''] = match;
  // After a key or a dash on the same line, `Note:` and a no-break space may well be prose.
  if (indicator && matchAt(AFTER_INDENTATION, text, start) === undefined) return;
  // Release 0.1 wrote a key that starts this way without quotes.
  if (indicator && text[end] === ':') return;
  throw syntaxError(ODD_SPACE_CAUSE, start + indicator.length);
}
