/** Finds where each part of a TOML value is in its text. */
import type { AST } from 'toml-eslint-parser';
import type { Key } from '../../../lib/base/data.js';
import {
  container,
  inBrackets,
  lineComments,
  pastClosingComments,
  type Place,
  type Statement,
} from '../shared/places.js';
import { lineAfter, lineEnd, type Span } from '../shared/spans.js';
import { HASH_COMMENTS } from '../shared/trivia.js';
import { parseSyntax } from './syntax.js';
import {
  type Definition,
  inlineTable,
  type Pair,
  pairsOf,
  rootTable,
  type Section,
  type Table,
} from './tree.js';

const VALUES = ['inline', 'lines'];

const spanOf = ({ range: [start, end] }: AST.TOMLNode): Span => ({ start, end });

/** The place of the document `text`. */
export function locate(text: string): Place {
  const { body } = parseSyntax(text);
  return container(() => new Locator(text, body).membersOf(rootTable(body), 0));
}

class Locator {
  /** For each statement on lines of its own, where the line after the one before it starts. */
  readonly #limits = new Map<Pair | Section, number>();

  constructor(
    private readonly text: string,
    body: readonly (Pair | Section)[],
  ) {
    let limit = 0;
    for (const statement of body.flatMap((each) =>
      each.type === 'TOMLTable' ? [each, ...each.body] : [each],
    )) {
      this.#limits.set(statement, limit);
      limit = lineAfter(text, statement.range[statement.type === 'TOMLTable' ? 0 : 1]);
    }
  }

  /** `depth` is how many keys lead to `table` in a header. */
  membersOf(table: Table, depth: number): [Key, Place][] {
    return [...table.children].map(([key, child]) => [
      key,
      this.#placeOf(child, table.dots, depth),
    ]);
  }

  #placeOf(child: Definition, dots: number, depth: number): Place {
    if (child.type === 'TOMLKeyValue') {
      const statement = { ...this.#pairAt(child, dots), value: child.value.range[0] };
      return { ...this.#valuePlace(child.value, statement), ...this.#slotOf(child) };
    }
    const sections = (list: readonly Section[]) =>
      list.map((section) => this.#sectionAt(section, depth));
    const asSection = (form: string, list: readonly Section[]) => ({
      statements: sections(list),
      form,
      accepts: [form],
      isSection: true,
    });
    const tablePlace = (table: Table) => container(() => this.membersOf(table, depth + 1));
    if (child.type === 'TableArray') {
      const items = () =>
        child.items.map(
          (item, i) => [i, { ...tablePlace(item), ...asSection('item', item.sections) }] as const,
        );
      return { ...container(items), ...asSection('section', child.sections) };
    }
    const pairs = pairsOf(child);
    if (pairs.length === 0)
      return { ...tablePlace(child), ...asSection('section', child.sections) };
    if (child.sections.length > 0) return tablePlace(child);
    const statements = pairs.map((pair) => this.#pairAt(pair, dots));
    return {
      ...tablePlace(child),
      ...this.#slotOf(pairs[0]!),
      statements,
      form: 'dotted',
      accepts: ['dotted'],
    };
  }

  #slotOf(pair: Pair) {
    return { accepts: [...VALUES, 'dotted'], isInOneLine: !this.#limits.has(pair), standIn: true };
  }

  #valuePlace(node: AST.TOMLContentNode, statement: Statement): Place {
    const { text } = this;
    const members = () => {
      if (node.type === 'TOMLInlineTable') return this.membersOf(inlineTable(node), 0);
      const items =
        node.type === 'TOMLArray'
          ? node.elements.map((item, i) => ({ ...spanOf(item), item, i }))
          : [];
      return inBrackets(
        text,
        HASH_COMMENTS,
        node.range[0],
        items,
        ({ item, i, start }, own): [Key, Place] => [
          i,
          this.#valuePlace(item, {
            ...own,
            value: start,
            indent: /"""|'''/.test(text.slice(start, own.end)) ? undefined : own.indent,
          }),
        ],
      );
    };
    const form = text.slice(...node.range).includes('\n') ? 'lines' : 'inline';
    return { ...container(members), statements: [statement], form, accepts: VALUES };
  }

  /** Its name is the parts of its key up to the one at `index`. */
  #pairAt(pair: Pair, index: number): Statement {
    const [span, limit] = [spanOf(pair), this.#limits.get(pair)];
    const name = { start: span.start, end: pair.key.keys[index]!.range[1] };
    const bare = { ...span, above: span.start, beside: { start: span.end, end: span.end } };
    return { ...(limit === undefined ? bare : lineComments(this.text, span, limit)), name };
  }

  #sectionAt(section: Section, index: number): Statement {
    const { text } = this;
    const { key, range } = section;
    const comments = lineComments(text, spanOf(section), this.#limits.get(section)!);
    const last = pastClosingComments(text, lineEnd(text, range[1]));
    const beside =
      last > lineEnd(text, range[1]) ? { start: range[1], end: last } : comments.beside;
    return { ...comments, beside, name: { start: key.range[0], end: key.keys[index]!.range[1] } };
  }
}
