/** Splits the text of an INI file into headers and entries, in any dialect. */
import { MAX_DEPTH } from '../../../lib/ports/format.js';
import { type Assignment, separatorFor } from '../shared/assignments/edit.js';
import { mostTokens, tooManyTokens } from '../shared/heap.js';
import { ODD_SPACE_CAUSE } from '../shared/slips.js';
import { lineEnd, matchAt } from '../shared/spans.js';
import { tooDeep } from '../shared/text-format.js';
import type { Dialect } from './dialect.js';
import { errorIn, isAmbiguous, isComment, type Line, lineAt } from './lines.js';

/** An assignment. Its `valueSpan` leaves out any continuation lines. */
export interface Entry extends Assignment {
  end: number;
  value: string;
  /** The offset just past its key. */
  readonly keyEnd: number;
  /** Whether it is a key with no value, which means `true`. */
  readonly isBare: boolean;
  /** Whether it is written `key[]`, as one item of an array. */
  readonly isItem: boolean;
  /** Whether it replaces any earlier entry with its key. */
  readonly overrides: boolean;
  /** The length of its key, with any spaces that pad it. */
  readonly width: number;
}

/** The line that opens a section. */
export interface Header {
  readonly path: readonly string[];
  readonly header: Line;
}

/** Editing keeps an object for each header and entry. */
const [BYTES_PER_ITEM, MOST_ITEMS] = [450, 2_000_000];

/** The headers and entries of `text`, one at a time, so that a reader need not keep them. */
export function* scan(text: string, dialect: Dialect): Generator<Header | Entry> {
  /** The entry that the next line may continue, its last line, and the blank lines since. */
  let open: Entry | undefined;
  const most = Math.min(mostTokens(text, BYTES_PER_ITEM), MOST_ITEMS);
  let [lastBody, blanks, count] = ['', 0, 0];
  for (let at = 0; at < text.length;) {
    const line = lineAt(text, at);
    const { body } = line;
    at = line.end;
    if (dialect.joinsAnyLine && hidesNextLine(text, line))
      throw errorIn(line, 'a comment ends in a backslash, which would hide the next line');
    if (isComment(body)) continue;
    if (body === '') {
      blanks++;
      continue;
    }
    if (open && continues(dialect, open, blanks > 0 ? '' : lastBody, line)) {
      open.value += '\n'.repeat(blanks + 1) + body;
      open.end = line.end;
    } else {
      if (open) yield open;
      open = undefined;
      if (++count > most) throw tooManyTokens(most, 'keys and sections', line.start);
      if (body.startsWith('[')) {
        const header = readHeader(dialect, line);
        at = header.header.end;
        yield header;
      } else if (!dialect.directive?.test(body)) {
        open = readEntry(text, dialect, line);
        at = open.end;
      }
    }
    [lastBody, blanks] = [body, 0];
  }
  if (open) yield open;
}

/** The continuation lines of an entry, without the comments between them. */
export function continuationOf(text: string, { valueSpan, end }: Entry): Line[] {
  const lines: Line[] = [];
  for (let at = lineEnd(text, valueSpan.end) + 1; at < end;) {
    const line = lineAt(text, at);
    if (!isComment(line.body)) lines.push(line);
    at = line.end;
  }
  return lines;
}

/** Whether `name` is a key followed by `[]`. */
export function isItemName(name: string): boolean {
  return name.length > 2 && name.endsWith('[]');
}

/** Whether `line` is a comment or a header whose final backslash is followed by a key or a header. */
function hidesNextLine(text: string, { body, end }: Line): boolean {
  if (!/^[#[]/.test(body) || !/[^\\]\\\n/.test(text.slice(end - 3, end))) return false;
  const next = lineAt(text, end).body;
  return next !== '' && !isComment(next);
}

/** Whether `line` continues the value of `entry`. `above` is the text of the line before it. */
function continues(dialect: Dialect, entry: Entry, above: string, line: Line): boolean {
  const isDeeper = line.lead.length > entry.lead.length;
  if (dialect.continuation !== 'if unambiguous')
    return dialect.continuation === 'always' && isDeeper;
  if (entry.isBare) return false;
  // systemd continues a line that ends in a backslash. So does a Windows path, which must not.
  if (!entry.quote && above.endsWith('\\')) {
    const cannotStandAlone = line.body.startsWith('-') || !/[=:[]/.test(line.body);
    if (isDeeper || (above.endsWith(' \\') && cannotStandAlone)) return true;
  }
  if (
    isDeeper &&
    (entry.quote || isAmbiguous(line.body, entry.valueSpan.end > entry.valueSpan.start))
  )
    throw errorIn(line, 'an indented line could either stand alone or continue the value above');
  return isDeeper;
}

function readHeader({ spelling }: Dialect, line: Line): Header {
  const found = spelling.readHeader(line.body, line.lead);
  if (!found) throw errorIn(line, 'expected a section name in brackets, alone on its line');
  if (found.path.length >= MAX_DEPTH) throw tooDeep(line.start);
  // Git allows a key on the same line. The header then ends where that key's line starts.
  const rest = line.body.slice(found.length).trimStart();
  const end =
    rest === '' || isComment(rest) ? line.end : line.start + line.lead.length + found.length;
  return { path: found.path, header: end === line.end ? line : { ...line, end } };
}

function readEntry(text: string, dialect: Dialect, line: Line): Entry {
  const { spelling } = dialect;
  const { start, lead, body } = line;
  const bareKey = dialect.bareKey?.exec(body)?.[1];
  const width = bareKey?.length ?? spelling.findSeparator(body);
  if (width === -1) throw errorIn(line, 'expected key=value, a [section] or a comment');
  if (width === 0) throw errorIn(line, `expected a key before the ${body[0]}`);
  const rawKey = body.slice(0, width).trimEnd();
  const name = spelling.readKey(rawKey);
  if (name === undefined)
    throw errorIn(line, `the key has a character that ${dialect.name} does not allow`);

  if (spelling.spaces && /[^ \t\f]/.test(lead + body.slice(rawKey.length, width)))
    throw errorIn(line, ODD_SPACE_CAUSE);

  const isBare = bareKey !== undefined;
  const keyEnd = start + lead.length + rawKey.length;
  const bodyEnd = start + lead.length + body.length;
  const afterSeparator = start + lead.length + width + 1;
  const spaces =
    afterSeparator < bodyEnd ? matchAt(spelling.spaces ?? /\s*/y, text, afterSeparator)! : '';
  const at = isBare ? keyEnd : afterSeparator + spaces.length;
  const { value, quote, end } = isBare
    ? { value: '', quote: '', end: at }
    : spelling.readValue(text, at, bodyEnd);
  const gap = isBare ? dialect.style.separator : text.slice(keyEnd, at);
  const isItem = dialect.arrays === 'repeats and brackets' && isItemName(name);
  return {
    start,
    end: end < line.end ? line.end : lineEnd(text, end) + 1,
    key: isItem ? name.slice(0, -2) : name,
    value,
    valueSpan: { start: at, end },
    keyEnd,
    lead,
    separator: isBare || end > at ? gap : separatorFor(gap),
    quote,
    isBare,
    isItem,
    overrides: !isItem && dialect.overrides?.(name) === true,
    width,
  };
}
