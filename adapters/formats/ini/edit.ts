/** Turns changes to an INI document into edits of its text. */
import { isPlainObject } from '../../../lib/base/data.js';
import { editAssignments, type Group, groupByKey } from '../shared/assignments/edit.js';
import { type Changes, changesIn } from '../shared/assignments/format.js';
import { insert } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { type Block, type Outline, readOutline } from './outline.js';
import { printHeader } from './print.js';
import { endOf, followsGap, removeBlocks, startOf } from './spacing.js';
import { EntryWriter } from './writer.js';

/** The edits that make `changes` to `text`: objects are sections, and the rest top-level keys. */
export function edit(text: string, changes: Changes): Splice[] {
  const outline = readOutline(text);
  const { keys, sections } = splitChanges(changes);
  const touched = outline.blocks.filter(({ key }) => changes.has(key));
  const existing = groupByKey(touched);
  const removed = touched.filter(({ key }) => !sections.has(key));
  const splices = [...editTop(outline, keys), ...removeBlocks(text, removed)];
  const added: string[] = [];
  for (const [name, section] of sections) {
    const blocks = existing.get(name);
    if (!blocks) added.push(printSection(outline, name, section));
    else for (const splice of editSection(outline, name, blocks, section)) splices.push(splice);
  }
  return added.length === 0 ? splices : [...splices, appendSections(outline, added, splices)];
}

/**
 * Splits `changes` into top-level keys and sections. A top-level key is removed when a section
 * takes its name.
 */
function splitChanges(changes: Changes): { keys: Changes; sections: Map<string, Changes> } {
  const keys = new Map(changes);
  const sections = new Map<string, Changes>();
  for (const [key, change] of changes) {
    if (!change || !isPlainObject(change.value)) continue;
    keys.set(key, undefined);
    sections.set(key, changesIn(change));
  }
  return { keys, sections };
}

function editTop(outline: Outline, keys: Changes): Splice[] {
  const { text, top, blocks, entries } = outline;
  const last = top.at(-1);
  const offset = last?.end ?? (blocks[0] ? startOf(text, blocks[0]) : text.length);
  // A first top-level key takes the style of a section's, but lines up with the header.
  const neighbour = last ?? (entries[0] && { ...entries[0], lead: blocks[0]?.header.lead ?? '' });
  return editAssignments(top, keys, offset, new EntryWriter(outline, [], neighbour));
}

function editSection(
  outline: Outline,
  name: string,
  blocks: Group<Block>,
  keys: Changes,
): Splice[] {
  const entries = blocks.flatMap((block) => block.entries);
  const last = blocks.findLast((block) => block.entries.length > 0) ?? blocks[0];
  const writer = new EntryWriter(outline, [name], entries.at(-1) ?? outline.entries.at(-1));
  return editAssignments(entries, keys, endOf(last), writer);
}

function printSection(outline: Outline, name: string, keys: Changes): string {
  const writer = new EntryWriter(outline, [name], outline.entries.at(-1));
  const lines = [...keys].map(([key, change]) => writer.print(key, change?.value));
  return `${printHeader(name)}\n${lines.join('')}`;
}

/** Appends sections, each after a blank line unless the last existing section has none. */
function appendSections(outline: Outline, sections: string[], others: readonly Splice[]): Splice {
  const { text, blocks } = outline;
  const last = blocks.at(-1);
  const gap = !last || followsGap(text, startOf(text, last)) ? '\n' : '';
  const growth = others.reduce((sum, edit) => sum + edit.text.length - (edit.end - edit.start), 0);
  const isFirst = text.length + growth === 0;
  const hasGap = text !== '' && followsGap(text, text.length);
  return insert(text.length, (isFirst || hasGap ? '' : gap) + sections.join(gap));
}
