/** Marked blocks in a file that is otherwise someone else's. The value maps each name to its text. */
import { groupBy, isPlainObject, setOwn } from '../../lib/base/data.js';
import type { BlocksFormat } from '../../lib/ports/format-option.js';
import type { Format } from '../../lib/ports/format.js';
import { placeNewKeys } from '../../lib/ports/key-order.js';
import { stringAt, valueError } from './shared/assignments/format.js';
import { applySplices } from './shared/lines.js';
import { container } from './shared/places.js';
import { cut, editWholeLines, insert, lineAfter, replace, type Span } from './shared/spans.js';
import { type Splice, syntaxError, textFormat } from './shared/text-format.js';

interface Block extends Span {
  /** The text between its markers. */
  readonly inside: Span;
}

/** What must stay at the start of a file: the line that names an interpreter, or front matter. */
const PREAMBLE = /^(?:#!.*\n|---\n(?:.*\n)*?---\n)/;

/** The format that `blocks(options)` stands for in the file `key`. */
export function blocksFormat(key: string, { comment, place = 'end' }: BlocksFormat): Format {
  const marks = comment ?? (/\.(md|markdown)$/i.test(key) ? ['<!--', '-->'] : '#');
  const [open, close = ''] = [marks].flat() as [string, string?];
  const marker = (arrows: string, name: string) =>
    `${`${open} ${arrows} ${name} ${arrows} ${close}`.trimEnd()}\n`;

  /** The arrows and the name, if `line` is a marker. */
  function readMarker(line: string): string[] | undefined {
    const trimmed = line.trim();
    if (!trimmed.startsWith(open) || !trimmed.endsWith(close)) return undefined;
    return /^(>>>|<<<) (.+) \1$/s
      .exec(trimmed.slice(open.length, trimmed.length - close.length).trim())
      ?.slice(1);
  }

  function scan(text: string): Map<string, Block> {
    const blocks = new Map<string, Block>();
    let opening: (Span & { name: string }) | undefined;
    for (let start = 0, end; start < text.length; start = end) {
      const [arrows, name = ''] =
        readMarker(text.slice(start, (end = lineAfter(text, start)))) ?? [];
      if (arrows === '>>>' && !opening) {
        if (blocks.has(name)) throw syntaxError('two blocks have this name', start);
        opening = { start, end, name };
      } else if (arrows === '<<<' && opening?.name === name) {
        blocks.set(name, { start: opening.start, end, inside: { start: opening.end, end: start } });
        opening = undefined;
      } else if (arrows)
        throw syntaxError('this marker of a block has no partner', opening?.start ?? start);
    }
    if (opening) throw syntaxError('this marker of a block has no partner', opening.start);
    return blocks;
  }

  function textOf(name: string, value: unknown): string {
    if (
      /[\n\r]/.test(name) ||
      (close && name.includes(close)) ||
      readMarker(marker('>>>', name))?.[1] !== name
    )
      throw valueError('a marker cannot have this name', [name]);
    const text = stringAt([name], value);
    if (text.split('\n').some(readMarker))
      throw valueError('the text of a block cannot have a marker in it', [name]);
    return text;
  }

  /** @param moved The names of blocks that change places. */
  function splices(original: string, value: unknown, moved?: ReadonlySet<string>): Splice[] {
    if (!isPlainObject(value))
      throw valueError(
        'the value must be an object, with the text of each block under its name',
        [],
      );
    return editWholeLines(original, (text) => {
      const blocks = scan(text);
      const stays = (name: string) =>
        blocks.has(name) && Object.hasOwn(value, name) && !moved?.has(name);
      const insideOf = ({ inside }: Block) => text.slice(inside.start, inside.end);
      const kept = [...blocks.keys()].filter(stays);
      const places = placeNewKeys(kept, Object.keys(value), { has: (name) => !stays(name) });
      const dropped = [...blocks].flatMap(([name, block]) =>
        Object.hasOwn(value, name) ? [] : block,
      );
      const droppedByText = groupBy(dropped, insideOf);
      /** Where a block goes. One that is renamed stays where it is, since the lines around it may need it there. */
      function offsetOf(name: string, inside: string): number {
        const renamed = blocks.has(name) ? undefined : droppedByText.get(inside)?.pop();
        if (renamed) return renamed.start;
        const previous = places.has(name) ? places.get(name) : kept.at(-1);
        if (kept.length > 0 && (places.has(name) || blocks.has(name)))
          return previous === undefined ? blocks.get(kept[0]!)!.start : blocks.get(previous)!.end;
        return place === 'end' ? text.length : (PREAMBLE.exec(text)?.[0].length ?? 0);
      }
      const removed = [...blocks].flatMap(([name, { start, end }]) =>
        stays(name) ? [] : cut(start, end),
      );
      const written = Object.entries(value).flatMap(([name, member]) => {
        const inside = textOf(name, member);
        if (!stays(name))
          return insert(offsetOf(name, inside), marker('>>>', name) + inside + marker('<<<', name));
        const old = blocks.get(name)!;
        return inside === insideOf(old) ? [] : replace(old.inside, inside);
      });
      return [...removed, ...written];
    });
  }

  const format = textFormat({
    name: 'a file of blocks',
    isStrict: true,
    holds: (leaf) => typeof leaf === 'string',
    parse(text) {
      const value = {};
      for (const [name, { inside }] of scan(text))
        setOwn(value, name, text.slice(inside.start, inside.end));
      return value;
    },
    stringify: (value) => applySplices('', splices('', value)),
    splices: (text, change) =>
      splices(text, change.value, change.kind === 'object' ? change.removed : undefined),
    locate: (text) =>
      container(() => [...scan(text).keys()].map((name) => [name, container(() => [])])),
  });
  return { ...format, decode: (...args) => Object.assign(format.decode(...args), { normalize }) };
}

/** A block holds whole lines, so its text gets a final line end if it has none. */
function normalize(value: unknown): unknown {
  if (!isPlainObject(value)) return value;
  const closed = (text: unknown) =>
    typeof text === 'string' ? text.replace(/\r\n?/g, '\n').replace(/[^\n]$/, '$&\n') : text;
  return Object.fromEntries(Object.entries(value).map(([name, text]) => [name, closed(text)]));
}
