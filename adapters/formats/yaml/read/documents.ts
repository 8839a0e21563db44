/** Reads YAML text as one document or as a stream of them. */
import { inPart } from '../../shared/parts.js';
import { syntaxError } from '../../shared/text-format.js';
import { Budget } from './budget.js';
import { parseTree } from './parse.js';
import { type Part, split } from './split.js';

interface Limits {
  readonly maxBytes: number;
}

/** The value of the one document that is not empty, or `undefined` if `text` is blank. */
export function parseDocument(text: string, limits: Limits): unknown {
  const parts = split(text);
  const main = mainPart(parts);
  return valuesOf(text, parts, limits)[parts.indexOf(main)];
}

/** The value of each document, or `undefined` if there is none. */
export function parseStream(text: string, limits: Limits): unknown[] | undefined {
  const values = valuesOf(text, split(text), limits).filter((value) => value !== undefined);
  return values.length > 0 ? values : undefined;
}

/** The only part with content, or else the first document. */
export function mainPart(parts: readonly Part[]): Part {
  const [first, second] = parts.filter(({ hasContent }) => hasContent);
  if (!second) return first ?? parts.find(({ opening }) => opening) ?? parts[0]!;
  const cause = 'it contains several documents. The format yaml-stream reads them as an array';
  throw syntaxError(cause, second.opening!.at);
}

function valuesOf(text: string, parts: readonly Part[], { maxBytes }: Limits): unknown[] {
  const budget = new Budget(text, maxBytes);
  return parts.map(({ start, end }) =>
    inPart(start, () => parseTree(text.slice(start, end), budget)?.value),
  );
}
