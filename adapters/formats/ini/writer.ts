/** Writes and updates the entries of one INI section. */
import { isPlainObject, type Key } from '../../../lib/base/data.js';
import { type Group, removeAll, replaceValue, type Writer } from '../shared/assignments/edit.js';
import { stringAt, valueError } from '../shared/assignments/format.js';
import { cut, insert, lineEnd, replace } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import type { ValuePlace } from './dialect.js';
import { hasColonKey } from './lines.js';
import { editList } from '../shared/line-list.js';
import { printNested } from './nested.js';
import type { Outline } from './outline.js';
import { continuationOf, type Entry, isItemName } from './scan.js';

/** What one entry holds: a string, or `true` for a key with no value. */
type Scalar = string | true;

/** Writes the keys of the top level, whose path is empty, or of one section. */
export class EntryWriter implements Writer<Entry> {
  constructor(
    private readonly outline: Outline,
    private readonly path: readonly string[],
    /** The entry whose layout new keys copy. */
    private readonly neighbour: Entry | undefined,
  ) {}

  print(key: string, value: unknown, model = this.neighbour): string {
    const { dialect, repeatsKeys } = this.outline;
    if (Array.isArray(value)) {
      const name = repeatsKeys && value.length > 1 ? key : `${key}[]`;
      return this.#itemsOf(key, value)
        .map((item) => this.#printEntry(key, name, item, model))
        .join('');
    }
    if (dialect.arrays === 'repeats and brackets' && isItemName(key))
      throw this.#error('an INI key that ends in [] must have an array as its value', key);
    return this.#printEntry(key, key, this.#scalarOf([key], value, ''), model);
  }

  update(entries: Group<Entry>, value: unknown): Splice[] {
    if (entries.length > 1 && entries.at(-1)!.overrides && !Array.isArray(value))
      return this.update([entries.at(-1)!], value);
    const [first] = entries;
    const { key, isItem } = first;
    if (!Array.isArray(value)) {
      const edits = isItem
        ? [replace(first, this.print(key, value, first))]
        : this.#updateEntry(first, this.#scalarOf([key], value, first.value));
      return [...edits, ...removeAll(entries.slice(1))];
    }
    const items = this.#itemsOf(key, value);
    const usesBrackets = entries.every((entry) => entry.isItem);
    const canRepeat = items.length > 1 && (entries.length > 1 || this.outline.repeatsKeys);
    if (!usesBrackets && (!canRepeat || entries.some((entry) => entry.overrides)))
      return [replace(first, this.print(key, value, first)), ...removeAll(entries.slice(1))];
    const name = entries.at(-1)!.isItem ? `${key}[]` : key;
    return editList<Entry, Scalar>(
      {
        items: entries,
        offset: first.start,
        read: (item) => item.isBare || item.value,
        print: (item, neighbour) => this.#printEntry(key, name, item, neighbour),
        update: (entry, item) => this.#updateEntry(entry, item),
      },
      items,
    );
  }

  #itemsOf(key: string, items: readonly unknown[]): Scalar[] {
    const { name, arrays } = this.outline.dialect;
    if (arrays === 'none') throw this.#error(`${name} cannot store an array`, key);
    if (items.length === 0) throw this.#error(`${name} cannot store an empty array`, key);
    if (items.length === 1 && arrays === 'repeats')
      throw this.#error(
        `${name} reads an array of one item as a string, so write the item itself`,
        key,
      );
    if (key === '') throw this.#error(`${name} cannot store an array under an empty key`, key);
    return items.map((item, index) => this.#scalarOf([key, index], item, ''));
  }

  /** `value` as one entry holds it. `old` is the string that it replaces. */
  #scalarOf(keys: Key[], value: unknown, old: string): Scalar {
    const { name, bareKey, hasNestedValues } = this.outline.dialect;
    const place = [...this.path, ...keys];
    if (value === true && bareKey) return true;
    if (!hasNestedValues) return stringAt(place, value);
    if (!isPlainObject(value)) {
      if (!stringAt(place, value).startsWith('\n')) return value as string;
      throw valueError(`${name} reads a string that starts with a line break as an object`, place);
    }
    for (const [key, child] of Object.entries(value)) stringAt([...place, key], child);
    const text = printNested(value as Record<string, string>, old);
    if (text === undefined) throw valueError(`${name} cannot store these nested settings`, place);
    return text;
  }

  #updateEntry(entry: Entry, value: Scalar): Splice[] {
    const { text, step = '' } = this.outline;
    const { key, keyEnd, valueSpan } = entry;
    const lines = continuationOf(text, entry);
    if (value === true) {
      this.#checkBare(key, text.slice(entry.start + entry.lead.length, keyEnd));
      return entry.isBare ? [] : [cut(keyEnd, valueSpan.end), ...removeAll(lines)];
    }
    const old = text.slice(valueSpan.start, valueSpan.end);
    const comment = text.slice(valueSpan.end, lineEnd(text, valueSpan.end)).trim();
    const place = { quote: entry.quote, old, isBeforeComment: comment !== '' };
    const [first = '', ...rest] = this.#printValue(key, value, place);
    const lead = lines.at(-1)?.lead || entry.lead + step;
    const continuation = editList<(typeof lines)[number], string>(
      {
        items: lines,
        offset: entry.end,
        read: (line) => line.body,
        print: (body) => printLine(lead, body),
        update: (line, body) => [replace(line, printLine(line.lead || lead, body))],
      },
      rest,
    );
    if (entry.isBare) {
      const separator =
        this.neighbour?.separator.replace(/^\s+/, ' ').replace(':', '=') ?? entry.separator;
      return [insert(keyEnd, (separator + first).trimEnd()), ...continuation];
    }
    return first === old ? continuation : [replaceValue(text, entry, first), ...continuation];
  }

  /** The lines of one entry. `name` is `key`, with any `[]`. */
  #printEntry(key: string, name: string, value: Scalar, model: Entry | undefined): string {
    const { dialect, step = '' } = this.outline;
    const { lead } = model ?? dialect.style;
    const printedKey = dialect.spelling.printKey(name, this.path.length === 0);
    if (printedKey === undefined)
      throw this.#error(`${dialect.name} cannot store a key with this name`, key);
    if (value === true) return printLine(lead, this.#checkBare(key, printedKey));
    const place = { quote: this.#chosenQuote(model), old: '', isBeforeComment: false };
    const [first = '', ...rest] = this.#printValue(key, value, place);
    const head = model ? printHead(printedKey, model) : printedKey + dialect.style.separator;
    return (
      printLine(lead, (head + first).trimEnd()) +
      rest.map((body) => printLine(lead + step, body)).join('')
    );
  }

  #checkBare(key: string, printedKey: string): string {
    if (this.outline.dialect.bareKey?.exec(printedKey)?.[1] === printedKey) return printedKey;
    throw this.#error('true is written as the key alone, and this key is not a plain word', key);
  }

  /** The quote for a new entry next to `model`. Quotes that its value required are not copied. */
  #chosenQuote(model: Entry | undefined): string {
    if (!model?.quote) return '';
    const [unquoted] =
      this.#tryValue(model.value, { quote: '', old: '', isBeforeComment: false }) ?? [];
    return unquoted === model.value ? model.quote : '';
  }

  #printValue(
    key: string,
    value: string,
    place: Omit<ValuePlace, 'isTopLevel' | 'canContinue'>,
  ): string[] {
    const lines = this.#tryValue(value, { ...place, key });
    if (lines) return lines;
    const where = place.isBeforeComment ? ' before the comment on its line' : '';
    const cause = 'because of its length, or characters that cannot be escaped';
    throw this.#error(
      `${this.outline.dialect.name} cannot store this string${where}, ${cause}`,
      key,
    );
  }

  #tryValue(
    value: string,
    place: Omit<ValuePlace, 'isTopLevel' | 'canContinue'>,
  ): string[] | undefined {
    const { dialect, step } = this.outline;
    const context = { isTopLevel: this.path.length === 0, canContinue: step !== undefined };
    return dialect.spelling.printValue(value, { ...place, ...context });
  }

  #error(clause: string, key: string): Error {
    return valueError(clause, [...this.path, key]);
  }
}

/** A key and its separator, aligned with `model` if that is padded. */
function printHead(key: string, { separator, width }: Entry): string {
  if (separator.includes(':') && !hasColonKey(key + separator)) return `${key} = `;
  if (!separator.startsWith('  ')) return key + separator;
  return `${key.padEnd(width - 1)} ${separator.trimStart()}`;
}

function printLine(lead: string, body: string): string {
  return body === '' ? '\n' : `${lead}${body}\n`;
}
