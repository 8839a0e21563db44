import { isPlainObject } from '../../../lib/base/data.js';
import { editAssignments, type Group, groupByKey } from '../shared/assignments/edit.js';
import { type Changes, changesIn } from '../shared/assignments/format.js';
import { insert } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { type Block, type Page, readPage } from './page.js';
import { endOf, followsGap, removeBlocks, startOf } from './spacing.js';
import { spellHeader } from './spell.js';
import { EntryWriter } from './writer.js';

/** The edits that make `changes` to `text`: objects are sections, and the rest top-level keys. */
export function edit(text: string, changes: Changes): Splice[] {
  const page = readPage(text);
  const { keys, sections } = sortOut(changes);
  const touched = page.blocks.filter(({ key }) => changes.has(key));
  const existing = groupByKey(touched);
  const removed = touched.filter(({ key }) => !sections.has(key));
  const splices = [...editTop(page, keys), ...removeBlocks(text, removed)];
  const added: string[] = [];
  for (const [name, section] of sections) {
    const blocks = existing.get(name);
    if (!blocks) added.push(printSection(page, name, section));
    else for (const splice of editSection(page, name, blocks, section)) splices.push(splice);
  }
  return added.length === 0 ? splices : [...splices, appendSections(page, added, splices)];
}

/** A name that is now a section's is removed from the top level, in case it was a key's. */
function sortOut(changes: Changes): { keys: Changes; sections: Map<string, Changes> } {
  const keys = new Map(changes);
  const sections = new Map<string, Changes>();
  for (const [key, change] of changes) {
    if (!change || !isPlainObject(change.value)) continue;
    keys.set(key, undefined);
    sections.set(key, changesIn(change));
  }
  return { keys, sections };
}

function editTop(page: Page, keys: Changes): Splice[] {
  const { text, top, blocks, entries } = page;
  const last = top.at(-1);
  const offset = last?.end ?? (blocks[0] ? startOf(text, blocks[0]) : text.length);
  // A first top-level key takes the style of a section's, but lines up with the header.
  const neighbour = last ?? (entries[0] && { ...entries[0], lead: blocks[0]?.header.lead ?? '' });
  return editAssignments(top, keys, offset, new EntryWriter(page, [], neighbour));
}

function editSection(page: Page, name: string, blocks: Group<Block>, keys: Changes): Splice[] {
  const entries = blocks.flatMap((block) => block.entries);
  const last = blocks.findLast((block) => block.entries.length > 0) ?? blocks[0];
  const writer = new EntryWriter(page, [name], entries.at(-1) ?? page.entries.at(-1));
  return editAssignments(entries, keys, endOf(last), writer);
}

function printSection(page: Page, name: string, keys: Changes): string {
  const writer = new EntryWriter(page, [name], page.entries.at(-1));
  const lines = [...keys].map(([key, change]) => writer.print(key, change?.value));
  return `${spellHeader(name)}\n${lines.join('')}`;
}

/** New sections go last, each after a blank line unless the last old one does without. */
function appendSections(page: Page, sections: string[], others: readonly Splice[]): Splice {
  const { text, blocks } = page;
  const last = blocks.at(-1);
  const gap = !last || followsGap(text, startOf(text, last)) ? '\n' : '';
  const growth = others.reduce((sum, edit) => sum + edit.text.length - (edit.end - edit.start), 0);
  const isFirst = text.length + growth === 0;
  const hasGap = text !== '' && followsGap(text, text.length);
  return insert(text.length, (isFirst || hasGap ? '' : gap) + sections.join(gap));
}
