/** Edits YAML text as one document or as a stream of them. */
import type { Change } from '../../../../lib/ports/diff.js';
import { type Arrival, withMoves } from '../../../../lib/ports/item-moves.js';
import { editPart, itemsOf } from '../../shared/parts.js';
import { cut, insert } from '../../shared/spans.js';
import type { Splice } from '../../shared/text-format.js';
import { stringify } from '../print/print.js';
import { mainPart } from '../read/documents.js';
import { type Part, split } from '../read/split.js';
import { splices } from './splices.js';

/** The edits that make `change` to the one document of `text` that is not empty. */
export function documentSplices(text: string, change: Change): Splice[] {
  return editDocument(text, mainPart(split(text)), change);
}

/** The text of a new stream. */
export function stringifyStream(value: unknown): string {
  return itemsOf(value, 'YAML document')
    .map((item) => stringify(item))
    .join('---\n');
}

/** The edits that make `change` to the array of the documents in `text`. */
export function streamSplices(text: string, change: Change, before: unknown): Splice[] {
  const lineBreak = text === '' || text.endsWith('\n') ? '' : '\n';
  if (change.kind !== 'array')
    return [insert(text.length, lineBreak + stringifyStream(change.value))];

  const documents = split(text).filter(({ opening }) => opening);
  // The comments above the first document are taken to be about the whole file, so they stay.
  documents[0] = { ...documents[0]!, start: documents[0]!.opening!.at };
  const { changed, removed, arrivals } = withMoves(before as unknown[], change);
  const separators = new Separators(documents[0].opening!.kind !== 'bare');

  function print({ value, from }: Arrival): string {
    if (from === undefined) return separators.beforeNew() + stringify(value);
    const document = documents[from]!;
    const { start, end } = document;
    return (
      separators.before(document) + text.slice(start, end) + (end === text.length ? lineBreak : '')
    );
  }
  const printArrivals = (index: number) => arrivals.get(index)?.map(print).join('') ?? '';

  const edits = documents.flatMap((document, index) => {
    const added = printArrivals(index) + (removed.has(index) ? '' : separators.before(document));
    const above = added ? [insert(document.start, added)] : [];
    if (removed.has(index)) return [...above, cut(document.start, document.end)];
    const inner = changed.get(index);
    return inner ? [...above, ...editDocument(text, document, inner)] : above;
  });
  const last = printArrivals(documents.length);
  const { end } = documents.at(-1)!;
  const needsBreak = end === text.length && !removed.has(documents.length - 1);
  return last ? [...edits, insert(end, (needsBreak ? lineBreak : '') + last)] : edits;
}

function editDocument(text: string, { start, end }: Part, change: Change): Splice[] {
  return editPart(start, () => splices(text.slice(start, end), change));
}

/** Gives the marker line that each document needs above it. They must be asked for in order. */
class Separators {
  #previous: 'none' | 'open' | 'closed' = 'none';

  /** `marksFirst` is whether a new first document gets a `---`. */
  constructor(private readonly marksFirst: boolean) {}

  beforeNew(): string {
    const isBare = this.#previous === 'none' && !this.marksFirst;
    this.#previous = 'open';
    return isBare ? '' : '---\n';
  }

  before({ opening, isClosed }: Part): string {
    const followsOpen = this.#previous === 'open';
    this.#previous = isClosed ? 'closed' : 'open';
    return followsOpen ? { marker: '', bare: '---\n', directive: '...\n' }[opening!.kind] : '';
  }
}
