/** Turns a new value into edits of an INI file's text. */
import { sameValue } from '../../../lib/base/data.js';
import type { Change } from '../../../lib/ports/diff.js';
import { editAssignments, groupByKey } from '../shared/assignments/edit.js';
import { type Changes, valueError } from '../shared/assignments/format.js';
import { insert } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import type { Dialect } from './dialect.js';
import { type Block, type Outline, readOutline } from './outline.js';
import { valueOf } from './parse.js';
import type { Entry } from './scan.js';
import { idOf, type Section, sectionsOf } from './sections.js';
import { endOf, followsGap, removeBlocks, startOf } from './spacing.js';
import { EntryWriter } from './writer.js';

/** The edits that make `changes` to the top-level keys and sections of `text`. */
export function edit(text: string, changes: Changes, dialect: Dialect): Splice[] {
  const outline = readOutline(text, dialect);
  const changed = [...changes].map(([key, change]) => [key, change?.value] as const);
  const sections = sectionsOf(Object.fromEntries(changed), dialect);
  const touched = outline.blocks
    .filter(({ path }) => changes.has(path[0]!))
    .map((block) => ({ ...block, key: idOf(block.path) }));
  const existing = groupByKey(touched);
  const removed = touched.filter(({ key }) => !sections.has(key));
  const splices = [
    ...editTop(outline, sections.get(idOf([]))!, changes),
    ...removeBlocks(text, removed),
  ];
  const added: string[] = [];
  for (const [id, section] of sections) {
    const blocks = existing.get(id);
    if (blocks) for (const splice of editSection(outline, section, blocks)) splices.push(splice);
    else if (section.needsHeader) added.push(printSection(outline, section));
  }
  if (added.length > 0) splices.push(appendSections(outline, added, splices));
  // A backslash at the end of the file would join any line that is added after it.
  const isAppending = splices.some(({ start }) => start === text.length);
  return isAppending && text.endsWith('\\\n') ? [insert(text.length, '\n'), ...splices] : splices;
}

/** The keys of `section` that differ from its `entries`. One that is removed has `undefined`. */
function changesTo(dialect: Dialect, entries: readonly Entry[], { keys }: Section) {
  const changes = new Map<string, Change | undefined>();
  const groups = groupByKey(entries);
  for (const key of groups.keys()) if (!keys.has(key)) changes.set(key, undefined);
  for (const [key, value] of keys) {
    const group = groups.get(key);
    const values = group?.map((entry) => valueOf(dialect, entry));
    const old = group?.length === 1 && !group[0].isItem ? values![0] : values;
    if (!sameValue(old, value)) changes.set(key, { kind: 'replace', value });
  }
  return changes;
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
  );
  const [key] = [...changes].find(([, change]) => change) ?? [];
  if (key !== undefined && dialect.topLevelKeys !== 'allowed')
    throw valueError(`in ${dialect.name}, every key must be inside a section`, [key]);
  const offset = top.at(-1)?.end ?? (blocks[0] ? startOf(text, blocks[0]) : text.length);
  // A first top-level key takes the style of a section's, but lines up with the header.
  const first = entries[0] && { ...entries[0], lead: blocks[0]?.header.lead ?? '' };
  return editAssignments(
    top,
    changes,
    offset,
    new EntryWriter(outline, [], neighbourIn(top) ?? first),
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

function editSection(outline: Outline, section: Section, blocks: readonly Block[]): Splice[] {
  const entries = blocks.flatMap((block) => block.entries);
  const changes = changesTo(outline.dialect, entries, section);
  if (changes.size === 0) return [];
  const last = blocks.findLast((block) => block.entries.length > 0) ?? blocks[0]!;
  const writer = new EntryWriter(
    outline,
    section.path,
    neighbourIn(entries) ?? outline.entries.at(-1),
  );
  return editAssignments(entries, changes, endOf(last), writer);
}

function printSection(outline: Outline, { path, keys }: Section): string {
  const header = outline.dialect.spelling.printHeader(path);
  if (header === undefined)
    throw valueError(`${outline.dialect.name} cannot store a section with this name`, path);
  const writer = new EntryWriter(outline, path, outline.entries.at(-1));
  return `${header}\n${[...keys].map(([key, value]) => writer.print(key, value)).join('')}`;
}

/** New sections go last. Each follows a blank line, unless the last old section does not. */
function appendSections(outline: Outline, sections: string[], others: readonly Splice[]): Splice {
  const { text, blocks } = outline;
  const last = blocks.at(-1);
  const gap = !last || followsGap(text, startOf(text, last)) ? '\n' : '';
  const growth = others.reduce((sum, edit) => sum + edit.text.length - (edit.end - edit.start), 0);
  const isFirst = text.length + growth === 0;
  const hasGap = text !== '' && followsGap(text, text.length);
  return insert(text.length, (isFirst || hasGap ? '' : gap) + sections.join(gap));
}
