/** Adds and removes entries in a YAML collection that is written in brackets. */
import { BracketList } from '../../shared/bracket-list.js';
import type { EditGroup } from '../../shared/edit-groups.js';
import { HASH_COMMENTS } from '../../shared/trivia.js';
import type { Member } from '../print/members.js';
import { printFlowMember } from '../print/print.js';
import type { Style } from '../print/style.js';
import { columnOf } from '../scan.js';
import type { Collection, Entry } from '../tree.js';
import type { EditBuffer } from './buffer.js';

/** Makes one group of edits to a collection in brackets. */
export function editFlow(
  buffer: EditBuffer,
  { start, end, layout, entries: [first] }: Collection,
  group: EditGroup<Entry, Member>,
  style: Style,
): void {
  const texts = group.added.map((member) => printFlowMember(member, style));
  if (!first) return buffer.insert(start + 1, texts.join(', '));
  // A pair without braces has one entry, and its caller adds the braces.
  if (layout === 'pair') {
    if (group.next) return buffer.insert(start, `${texts.join(', ')}, `);
    if (group.previous) return buffer.insert(end, `, ${texts.join(', ')}`);
    return buffer.replace(start, end, texts.join(', '));
  }
  const list = new BracketList(buffer.text, HASH_COMMENTS, { open: start, close: end - 1 }, first);
  const members = texts.map((text) => ({ text }));
  const print = ({ start }: Entry) => ({
    members,
    indent: ' '.repeat(columnOf(buffer.text, start)),
    separator: ', ',
  });
  for (const edit of list.edit(group, print)) {
    // The first entry may be a pair that has just been given its brace.
    if (edit.end <= first.start && edit.start === edit.end) buffer.prepend(edit.start, edit.text);
    else buffer.replace(edit.start, edit.end, edit.text);
  }
}
