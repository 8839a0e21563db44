/** Finds where each part of an INI file's value is in its text. */
import { groupBy, type Key } from '../../../lib/base/data.js';
import { locateAssignments } from '../shared/assignments/locate.js';
import {
  container,
  lineComments,
  pastClosingComments,
  type Place,
  type Statement,
} from '../shared/places.js';
import type { Dialect } from './dialect.js';
import { type Block, readOutline } from './outline.js';
import type { Entry } from './scan.js';
import { endOf } from './spacing.js';

/** The place of the document `text`, which ends in a line break. */
export function locate(text: string, dialect: Dialect): Place {
  const { top, blocks } = readOutline(text, dialect);

  function sectionAt(block: Block): Statement {
    const { start: line, lead, body } = block.header;
    const [start, end] = [line + lead.length, endOf(block) - 1];
    const name = { start, end: start + dialect.spelling.readHeader(body, lead)!.length };
    return {
      ...lineComments(text, { start, end }, 0),
      name,
      beside: { start: end, end: pastClosingComments(text, end) },
    };
  }

  function membersOf(
    entries: readonly Entry[],
    below: readonly Block[],
    depth: number,
  ): [Key, Place][] {
    const keys = locateAssignments(
      text,
      entries,
      ({ keyEnd, isItem }) => keyEnd - (isItem ? '[]'.length : 0),
      true,
    );
    const sections = [...groupBy(below, ({ path }) => path[depth])].map(
      ([name, all]): [Key, Place] => {
        const own = all.filter(({ path }) => path.length === depth + 1);
        const members = () =>
          membersOf(
            own.flatMap((block) => block.entries),
            all,
            depth + 1,
          );
        // The text of a section with subsections is moved one subsection at a time.
        const statements = own.length === all.length ? own.map(sectionAt) : [];
        return [
          name,
          {
            ...container(members),
            statements,
            form: 'section',
            accepts: ['section'],
            isSection: true,
          },
        ];
      },
    );
    return [...keys, ...sections];
  }
  return container(() => membersOf(top, blocks, 0));
}
