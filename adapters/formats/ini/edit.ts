/** Turns a new value into edits of an INI file's text. */
import { groupBy, sameValue } from '../../../lib/base/data.js';
import type { Change } from '../../../lib/ports/diff.js';
import { followersOf, isInteger, placeNewKeys } from '../../../lib/ports/key-order.js';
import { editAssignments, groupByKey } from '../shared/assignments/edit.js';
import { type Changes, movedIn, valueError } from '../shared/assignments/format.js';
import { pastClosingComments } from '../shared/places.js';
import { insert } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import type { Dialect } from './dialect.js';
import { type Block, type Outline, readOutline } from './outline.js';
import { valueOf } from './parse.js';
import type { Entry } from './scan.js';
import { idOf, type Section, sectionsOf } from './sections.js';
import { endOf, followsGap, removeBlocks, startOf } from './spacing.js';
import { EntryWriter } from './writer.js';

type KeyedBlock = Block & { readonly key: string };

/** The edits that make `changes` to the top-level keys and sections of `text`. */
export function edit(text: string, changes: Changes, dialect: Dialect): Splice[] {
  const outline = readOutline(text, dialect);
  const changed = [...changes].map(([key, change]) => [key, change?.value] as const);
  const sections = sectionsOf(Object.fromEntries(changed), dialect);
  /** Whether the section at `path`, or one that holds it, changes places. */
  const isMoved = (path: readonly string[]) =>
    path.some((name, depth) => {
      const change = depth > 0 ? changeAt(changes, path.slice(0, depth)) : undefined;
      return depth > 0
        ? change?.kind === 'object' && change.removed.has(name)
        : changes.moved.has(name);
    });
  const blocks = outline.blocks.map((block) => ({ ...block, key: idOf(block.path) }));
  const stays = ({ path, key }: KeyedBlock) =>
    !changes.has(path[0]!) || (sections.has(key) && !isMoved(path));
  const kept = groupByKey(blocks.filter(stays));
  const splices = [
    ...editTop(outline, sections.get(idOf([]))!, changes),
    ...removeBlocks(
      text,
      blocks.filter((block) => !stays(block)),
    ),
  ];
  const added = new Map<string, string>();
  for (const [id, section] of sections) {
    const moved = movedIn(changeAt(changes, section.path));
    if (kept.has(id))
      for (const splice of editSection(outline, section, kept.get(id)!, moved))
        splices.push(splice);
    else if (section.needsHeader) added.set(id, printSection(outline, section));
  }
  if (added.size > 0) addSections(outline, kept, added, changes, splices);
  // A backslash at the end of the file would join any line that is added after it.
  const isAppending = splices.some(({ start }) => start === text.length);
  const isOpen = dialect.continuation !== 'always' && text.endsWith('\\\n');
  return isAppending && isOpen ? [insert(text.length, '\n'), ...splices] : splices;
}

function changeAt(changes: Changes, [first, ...rest]: readonly string[]): Change | undefined {
  const inside = (change: Change | undefined, name: string) =>
    change?.kind === 'object' ? change.changed.get(name) : undefined;
  return first === undefined ? undefined : rest.reduce(inside, changes.get(first));
}

/** The keys of `section` that differ from its `entries`. One that is removed has `undefined`. */
function changesTo(
  dialect: Dialect,
  entries: readonly Entry[],
  { keys }: Section,
  moved: ReadonlySet<string>,
) {
  const changes = new Map<string, Change | undefined>();
  const groups = groupByKey(entries);
  for (const key of groups.keys()) if (!keys.has(key)) changes.set(key, undefined);
  for (const [key, value] of keys) {
    const group = groups.get(key);
    const values = group?.map((entry) => valueOf(dialect, entry));
    const isSingle = group?.at(-1)!.overrides || (group?.length === 1 && !group[0].isItem);
    const old = isSingle ? values!.at(-1) : values;
    if (moved.has(key) || !sameValue(old, value)) changes.set(key, { kind: 'replace', value });
  }
  return Object.assign(changes, { value: Object.fromEntries(keys), moved });
}

/** The last of `entries` that has a value, and so shows how the file lays one out. */
function lastWithValue(entries: readonly Entry[]): Entry | undefined {
  return entries.findLast(({ isBare }) => !isBare) ?? entries.at(-1);
}

function editTop(outline: Outline, section: Section, touched: Changes): Splice[] {
  const { text, dialect, top, blocks, entries } = outline;
  const changes = changesTo(
    dialect,
    top.filter(({ key }) => touched.has(key)),
    section,
    touched.moved,
  );
  const [key] = [...changes].find(([, change]) => change) ?? [];
  if (key !== undefined && dialect.topLevelKeys !== 'allowed')
    throw valueError(`in ${dialect.name}, every key must be inside a section`, [key]);
  const offset = top.at(-1)?.end ?? (blocks[0] ? startOf(text, blocks[0]) : text.length);
  // A first top-level key takes the style of a section's, but lines up with the header.
  const first = entries[0] && { ...entries[0], lead: blocks[0]?.header.lead ?? '' };
  const writer = new EntryWriter(outline, [], neighbourIn(top) ?? first);
  return editAssignments(
    text,
    top,
    Object.assign(changes, { value: touched.value }),
    offset,
    writer,
  );
}

/**
 * The style for a key that follows `entries`. It has the last one's indentation, or it could
 * continue that.
 */
function neighbourIn(entries: readonly Entry[]): Entry | undefined {
  const model = lastWithValue(entries);
  return model && { ...model, lead: entries.at(-1)!.lead };
}

function editSection(
  outline: Outline,
  section: Section,
  blocks: readonly Block[],
  moved: ReadonlySet<string>,
): Splice[] {
  const entries = blocks.flatMap((block) => block.entries);
  const changes = changesTo(outline.dialect, entries, section, moved);
  if (changes.size === 0) return [];
  const last = blocks.findLast((block) => block.entries.length > 0) ?? blocks[0]!;
  const writer = new EntryWriter(
    outline,
    section.path,
    neighbourIn(entries) ?? outline.entries.at(-1),
  );
  return editAssignments(outline.text, entries, changes, endOf(last), writer);
}

function printSection(outline: Outline, { path, keys }: Section): string {
  const header = outline.dialect.spelling.printHeader(path);
  if (header === undefined)
    throw valueError(`${outline.dialect.name} cannot store a section with this name`, path);
  const writer = new EntryWriter(outline, path, outline.entries.at(-1));
  return `${header}\n${[...keys].map(([key, value]) => writer.print(key, value)).join('')}`;
}

/** Adds to `splices` the new sections, each after the one that it follows in the value. */
function addSections(
  outline: Outline,
  kept: ReadonlyMap<string, readonly Block[]>,
  added: ReadonlyMap<string, string>,
  { value }: Changes,
  splices: Splice[],
): void {
  const { text, dialect } = outline;
  // In the value, the subsections of one section are together, wherever they are in the file.
  const stored = [...groupBy(kept, ([, [block]]) => block!.path[0]).values()]
    .flat()
    .map(([id]) => id);
  const isPlaced = ([, { path }]: [string, Section]) => !path.some(isInteger);
  const written = new Map([...sectionsOf(value, dialect)].filter(isPlaced));
  const places = placeNewKeys(
    stored.filter((id) => written.has(id)),
    written.keys(),
    added,
  );
  const last = outline.blocks.at(-1);
  const gap = !last || followsGap(text, startOf(text, last)) ? '\n' : '';
  for (const [previous, ids] of followersOf(places)) {
    const sections = ids.map((id) => added.get(id)).join(gap);
    if (previous === undefined)
      splices.push(insert(startOf(text, kept.get(stored[0]!)![0]!), sections + gap));
    else
      splices.push(
        insert(
          pastClosingComments(text, endOf(kept.get(previous)!.at(-1)!) - 1) + 1,
          gap + sections,
        ),
      );
  }
  const others = [...added].flatMap(([id, section]) => (places.has(id) ? [] : section));
  if (others.length > 0) splices.push(appendSections(outline, others, gap, splices));
}

/** Puts sections last, with `gap` before each. */
function appendSections(
  { text }: Outline,
  sections: string[],
  gap: string,
  others: readonly Splice[],
): Splice {
  const growth = others.reduce((sum, edit) => sum + edit.text.length - (edit.end - edit.start), 0);
  const isFirst = text.length + growth === 0;
  const hasGap = text !== '' && followsGap(text, text.length);
  return insert(text.length, (isFirst || hasGap ? '' : gap) + sections.join(gap));
}
