/** Finds where each part of a YAML value is in its text. */
import type { Key } from '../../../../lib/base/data.js';
import {
  container,
  inBrackets,
  lineComments,
  type Place,
  type Statement,
} from '../../shared/places.js';
import { lineAfter, lineEnd, matchAt } from '../../shared/spans.js';
import { HASH_COMMENTS } from '../../shared/trivia.js';
import { Budget } from '../read/budget.js';
import { mainPart } from '../read/documents.js';
import { parseTree } from '../read/parse.js';
import { type Part, split } from '../read/split.js';
import { columnOf, skipCommentsUnder } from '../scan.js';
import {
  type Collection,
  type Entry,
  isBlockCollection,
  isCollection,
  MERGE,
  type Node,
  resolve,
} from '../tree.js';

/** The tags that only name a type which the value shows anyway. */
const PLAIN_TAG = /^!$|^!!(?:str|int|float|bool|null|map|seq)$/;

/** Whether `text` has anything that could be a tag. */
export function mayHaveTags(text: string): boolean {
  return /(?<![^\s[{,])![^\s]/.test(text);
}

/** The place of the one document of `text`. */
export function locateDocument(text: string): Place {
  return locatePart(text, mainPart(split(text)));
}

/** The place of the array of all the documents in `text`. */
export function locateStream(text: string): Place {
  const documents = split(text).filter(({ opening }) => opening);
  return container(() =>
    documents.map((part, i) => [i, { ...locatePart(text, part), isWhole: true }]),
  );
}

function locatePart(whole: string, { start, end }: Part): Place {
  const text = whole.slice(start, end);
  const root = parseTree(text, new Budget(text, Infinity));
  return root ? new Locator(text, start).placeOf(root) : container(() => []);
}

class Locator {
  /** @param offset Where `text`, which is one document, starts in the file. */
  constructor(
    private readonly text: string,
    private readonly offset: number,
  ) {}

  placeOf(node: Node): Place {
    const tag = resolve(node).tag?.source;
    const place = container(() => (isCollection(node) ? this.#membersOf(node) : []));
    return { ...place, tag: tag && !PLAIN_TAG.test(tag) ? tag : undefined };
  }

  #membersOf(collection: Collection): [Key, Place][] {
    const { text } = this;
    const { layout, entries, start, headEnd } = collection;
    const member = (entry: Entry, statement?: Statement): [Key, Place][] =>
      entry.name === MERGE
        ? []
        : [[entry.name, this.#entryPlace(entry, statement, layout === 'block')]];
    if (layout === 'pair') return member(entries[0]!);
    if (layout === 'flow') return inBrackets(text, HASH_COMMENTS, start, entries, member).flat();
    const column = columnOf(text, start);
    return entries.flatMap((entry, i) => {
      const previous = entries[i - 1];
      const limit = previous
        ? pastEntry(text, previous, column) + 1
        : headEnd && lineAfter(text, headEnd);
      const comments = lineComments(text, entry, limit);
      const last = pastEntry(text, entry, column);
      const beside =
        last > lineEnd(text, entry.end) ? { start: entry.end, end: last } : comments.beside;
      return member(entry, { ...comments, beside, indent: ' '.repeat(column) });
    });
  }

  #entryPlace(entry: Entry, statement: Statement | undefined, isInBlock: boolean): Place {
    const { text, offset } = this;
    const { key, node, start, end } = entry;
    const place = this.placeOf(node);
    const head = key
      ? matchAt(/[ \t]*:[ \t]*/y, text, key.end)
      : isInBlock
        ? matchAt(/-[ \t]*/y, text, start)
        : '';
    const isUnusual = key && (key.start !== start || key.kind === 'alias');
    if (
      !statement ||
      head === undefined ||
      isUnusual ||
      (isCollection(node) && node.layout === 'pair')
    )
      return place;
    const value = Math.min((key?.end ?? start) + head.length, end);
    const source = text.slice(value, end);
    const ownBlock = key ? 'block under a key' : 'block in an item';
    const isPlain = node.kind === 'scalar' && node.quote === '';
    const isInline =
      !source.includes('\n') && node.start < end && !(isPlain && /[,[\]{}]/.test(source));
    const { above, beside } = statement;
    return {
      ...place,
      form: isBlockCollection(node)
        ? ownBlock
        : isInline
          ? 'inline'
          : isInBlock
            ? 'lines'
            : 'lines in brackets',
      accepts: ['inline', 'lines in brackets', ...(isInBlock ? ['lines', ownBlock] : [])],
      hasLinks: /(?<![^\s[{,])[&*]\S/.test(source),
      statements: [
        {
          ...statement,
          ...{
            above: offset + above,
            start: offset + start,
            value: offset + value,
            end: offset + statement.end,
          },
          valueEnd: undefined,
          beside: { start: offset + beside.start, end: offset + beside.end },
        },
      ],
    };
  }
}

/** Where the last line of `entry` ends, with the comments that are indented under it. */
function pastEntry(text: string, entry: Entry, column: number): number {
  return skipCommentsUnder(text, lineEnd(text, entry.end), column);
}
