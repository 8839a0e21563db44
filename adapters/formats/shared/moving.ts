/**
 * Edits text so that a part which is renamed, moved or reordered keeps its own text. The syntax
 * first writes the part at its new place in its usual way. The old text then replaces what it
 * printed, and the result is parsed to check it. A further edit makes any changes inside the part.
 */
import { lazily, sameValue, valueAt } from '../../../lib/base/data.js';
import type { Change } from '../../../lib/ports/diff.js';
import { FormatError } from '../../../lib/ports/format.js';
import type { KeyOrder } from '../../../lib/ports/key-order.js';
import { type Move, MoveFinder } from '../../../lib/ports/moves.js';
import {
  type KeyGroups,
  type Part,
  Rearrangement,
  withArrivals,
} from '../../../lib/ports/rearrange.js';
import { commentsOf, copyAbove, copyBeside, copyText, type Located } from './copy-text.js';
import { applySplices, type Splice } from './lines.js';
import { type Place, placeAt } from './places.js';
import { replace } from './spans.js';
import { checkTags } from './tags.js';

/** What this needs of a syntax. */
export interface Editor {
  parse(text: string): unknown;
  splices(text: string, change: Change, before: unknown): Splice[];
  locate(text: string): Place;
  mayHaveTags(text: string): boolean;
}

/** One state of the text. */
interface Version {
  readonly text: string;
  readonly root: () => Place;
}

const EXTENTS = ['everything', 'simple values', 'comments', 'nothing'] as const;

/** A move inside a part that moves takes a further round. Deeper ones than this are printed anew. */
const MOST_ROUNDS = 16;

/** The series of edits that turns `text`, whose value is `before`, into one whose value is `after`. */
export function editWithMoves(
  editor: Editor,
  text: string,
  before: unknown,
  after: unknown,
  keyOrder: KeyOrder | undefined,
): Splice[][] {
  const versionOf = (text: string) => ({ text, root: lazily(() => editor.locate(text)) });
  const [original, finder] = [versionOf(text), new MoveFinder<Version>()];
  /** What has been printed from its value, and the places in that which got their old text. */
  const printed: { part: Part; copied: ReadonlySet<string> }[] = [];
  const series: Splice[][] = [];
  let [current, value] = [original, before];
  const apply = (splices: Splice[]) => {
    series.push(splices);
    if (splices.length > 0) current = versionOf(applySplices(current.text, splices));
  };
  for (let round = 1; ; round++) {
    const edit = new Rearrangement(
      value,
      after,
      keyOrder === 'written' ? keyGroupsIn(current) : undefined,
    );
    if (!edit.change) break;
    const found = round > MOST_ROUNDS ? [] : finder.find(edit, current, value).filter(sourceOf);
    const copied = new Set<string>();
    for (const part of edit.arrivals) printed.push({ part, copied });
    // A part that is also edited may not be storable at its new place with its old value.
    const draftOf = (moves: readonly Move<Version>[]) =>
      draft(editor, current, value, edit.change!, moves);
    let drafted =
      unlessRefused(() => draftOf(found)) ??
      draftOf(found.filter((move) => sameValue(move.value, valueAt(after, move.to))));
    const start = { current, count: series.length };
    drafted.edits.forEach(apply);
    // A part whose new place has no text of its own leaves its comments where they were.
    const placed = drafted.moves.filter((move) => placeAt(current.root(), move.to));
    if (placed.length < drafted.moves.length) {
      [current, series.length] = [start.current, start.count];
      drafted = draftOf(placed);
      drafted.edits.forEach(apply);
    }
    const { moves, values } = drafted;
    if (moves.length === 0) break;
    // Text can mean something else in its new place. Then less of it is copied.
    for (const extent of EXTENTS) {
      const splices = copyAll(moves, current, extent, copied);
      value = unlessRefused(() => editor.parse(applySplices(current.text, splices)));
      if (!sameValue(value, values[extent === 'nothing' ? 0 : 1])) {
        if (extent === 'nothing')
          throw new FormatError('TFILE_VALUE', 'this value would not read back the same');
        continue;
      }
      apply(splices);
      break;
    }
  }
  if (editor.mayHaveTags(text) && printed.length > 0)
    checkTags(before, original.root(), printed, current.root);
  return series;
}

/**
 * The edits that take away the comments of `moves`, and that make `change` with their old values.
 * It also gives what the text then means, before and after their old text is put in.
 */
function draft(
  editor: Editor,
  version: Version,
  before: unknown,
  change: Change,
  moves: readonly Move<Version>[],
) {
  const leaving = moves.filter((move) => move.text === version && move.kind !== 'copy');
  const cuts = leaving
    .flatMap((move) => commentsOf(sourceOf(move)!))
    .map((span) => replace(span, ''));
  const changes = [standInOf, ({ value }: Part) => value].map((pick) =>
    withArrivals(
      before,
      change,
      moves.map((move) => ({ path: move.to, value: pick(move) })),
    ),
  );
  const edits = [cuts, editor.splices(applySplices(version.text, cuts), changes[0]!, before)];
  return { moves, edits, values: changes.map(({ value }) => value) };
}

function sourceOf({ text: { text, root }, path }: Move<Version>): Located | undefined {
  const place = placeAt(root(), path);
  return place && { text, place };
}

function standInOf(move: Move<Version>): unknown {
  return (
    (typeof move.to.at(-1) === 'string' ? sourceOf(move)!.place.standIn : undefined) ?? move.value
  );
}

/** Keys and sections are ordered apart. A key with no text of its own, such as a merged one, stays. */
function keyGroupsIn({ root }: Version): KeyGroups {
  return (path, keys) => {
    const members = placeAt(root(), path)?.members();
    const own = keys.filter((key) => members?.has(key));
    return [false, true].map((isSection) =>
      own.filter((key) => !!members!.get(key)!.isSection === isSection),
    );
  };
}

/** The edits that give each move its old text. It notes in `copied` where that went. */
function copyAll(
  moves: readonly Move<Version>[],
  { text, root }: Version,
  extent: (typeof EXTENTS)[number],
  copied: Set<string>,
): Splice[] {
  const splices: Splice[] = [];
  function copy(
    source: Located,
    to: Part['path'],
    kind: Move<Version>['kind'],
    hasComments: boolean,
  ): void {
    const [from, place] = [source.place, placeAt(root(), to)];
    if (!place || extent === 'nothing') return;
    const target = { text, place };
    const haveText = from.statements.length > 0 && place.statements.length > 0;
    const isSimple =
      from.members().size === 0 && !from.hasLinks && (from.form === 'inline' || !!from.standIn);
    const fits =
      haveText &&
      isInOnePiece(target) &&
      place.accepts.includes(from.form) &&
      (extent === 'everything' || (extent === 'simple values' && isSimple)) &&
      !(kind === 'copy' && from.hasLinks);
    const isWhole = from.isWhole && place.isWhole && kind === 'reorder';
    // A simple value that is printed anew has nowhere else for its comments.
    const takesAll = !fits && !isWhole && from.members().size === 0;
    if (haveText && hasComments) splices.push(...copyAbove(source, target, takesAll));
    if (fits)
      splices.push(
        ...copyText(source, target, kind === 'reorder', hasComments),
        ...(hasComments ? copyBeside(source, target) : []),
      );
    if (fits || isWhole) return void (kind !== 'guess' && copied.add(JSON.stringify(to)));
    for (const [key, member] of from.members())
      copy(
        { text: source.text, place: member },
        [...to, key],
        kind === 'reorder' ? 'move' : kind,
        true,
      );
  }
  copied.clear();
  for (const move of moves) copy(sourceOf(move)!, move.to, move.kind, move.kind !== 'copy');
  return splices;
}

/** Whether nothing stands between the statements of a place, as a comment may between repeated keys. */
function isInOnePiece({ text, place: { statements } }: Located): boolean {
  return statements
    .slice(1)
    .every(({ start }, i) => /^[\s,]*$/.test(text.slice(statements[i]!.end, start)));
}

function unlessRefused<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof FormatError && error.code !== 'TFILE_LIMIT') return undefined;
    throw error;
  }
}
