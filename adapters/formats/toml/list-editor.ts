import type { AST } from 'toml-eslint-parser';
import { asLines, BracketList } from '../shared/bracket-list.js';
import { groupEdits } from '../shared/edit-groups.js';
import { indentBefore, insert, lineStart, skipBlanks } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { HASH_COMMENTS } from '../shared/trivia.js';
import { STEP } from './print.js';

/** An array or an inline table. */
export type Bracketed = AST.TOMLArray | AST.TOMLInlineTable;

type Member = AST.TOMLContentNode | AST.TOMLKeyValue;

/** Gathers the members to remove from an array or an inline table, and those to add. */
export class ListEditor {
  readonly removed = new Set<Member>();
  readonly #added = new Map<Member | undefined, { text: string }[]>();

  /** Adds members after `anchor`, or first if there is none. */
  insert(anchor: Member | undefined, texts: readonly string[]): void {
    const members = texts.map((text) => ({ text }));
    this.#added.set(anchor, [...(this.#added.get(anchor) ?? []), ...members]);
  }

  splices(text: string, list: Bracketed): Splice[] {
    const isArray = list.type === 'TOMLArray';
    const nodes: readonly Member[] = isArray ? list.elements : list.body;
    const spans = nodes.map((node) => ({ node, start: node.range[0], end: node.range[1] }));
    const [open, close] = [list.range[0], list.range[1] - 1];
    const line = lineStart(text, open);
    const indent = text.slice(line, skipBlanks(text, line)) + STEP;
    if (!spans[0]) {
      const members = this.#added.get(undefined) ?? [];
      const margin = indentBefore(text, close);
      if (margin !== undefined)
        return [insert(close - margin.length, asLines(members, margin + STEP, isArray))];
      const inside = members.map((member) => member.text).join(', ');
      return [{ start: open + 1, end: close, text: isArray ? inside : ` ${inside} ` }];
    }
    const editor = new BracketList(text, HASH_COMMENTS, { open, close }, spans[0]);
    const addedAt = (index: number) => this.#added.get(nodes[index - 1]);
    return groupEdits(spans, ({ node }) => this.removed.has(node), addedAt).flatMap((group) =>
      editor.edit(group, () => ({ members: group.added, indent, separator: ', ' })),
    );
  }
}
