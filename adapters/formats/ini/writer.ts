import {
  type Group,
  PLAIN,
  removeAll,
  replaceValue,
  type Writer,
} from '../shared/assignments/edit.js';
import { stringAt, valueError } from '../shared/assignments/format.js';
import { replace } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { editList } from './list.js';
import type { Outline } from './outline.js';
import { chosenQuote, NEEDS_QUOTES, printKey, printValue } from './print.js';
import { continuationOf, type Entry, hasColonKey, isItemName } from './scan.js';

/** Writes the entries of one section, or of the top level when `path` is empty. */
export class EntryWriter implements Writer<Entry> {
  readonly #needsQuotes: RegExp;

  constructor(
    private readonly outline: Outline,
    private readonly path: readonly string[],
    private readonly neighbour: Entry | undefined,
  ) {
    this.#needsQuotes = path.length === 0 ? NEEDS_QUOTES.top : NEEDS_QUOTES.section;
  }

  print(key: string, value: unknown, model = this.neighbour): string {
    if (Array.isArray(value)) {
      const items = this.#itemsAt(key, value);
      return items.map((item) => this.#printEntry(`${key}[]`, item, model)).join('');
    }
    const keys = [...this.path, key];
    if (isItemName(key))
      throw valueError('an INI key that ends in [] must have an array as its value', keys);
    return this.#printEntry(key, stringAt(keys, value), model);
  }

  update(entries: Group<Entry>, value: unknown): Splice[] {
    const [first] = entries;
    const { key, isItem } = first;
    if (isItem !== Array.isArray(value)) {
      return [replace(first, this.print(key, value, first)), ...removeAll(entries.slice(1))];
    }
    if (Array.isArray(value)) return this.#updateItems(entries, this.#itemsAt(key, value));
    return this.#updateEntry(first, stringAt([...this.path, key], value));
  }

  #itemsAt(key: string, items: readonly unknown[]): string[] {
    const keys = [...this.path, key];
    if (items.length === 0) throw valueError('INI cannot store an empty array', keys);
    if (key === '') throw valueError('INI cannot store an array under an empty key', keys);
    return items.map((item, index) => stringAt([...keys, index], item));
  }

  #updateItems(items: Group<Entry>, values: readonly string[]): Splice[] {
    const [{ key, start }] = items;
    return editList<Entry>(
      {
        items,
        offset: start,
        read: (item) => item.value,
        print: (value, neighbour) => this.#printEntry(`${key}[]`, value, neighbour),
        update: (item, value) => this.#updateEntry(item, value),
      },
      values,
    );
  }

  #updateEntry(entry: Entry, value: string): Splice[] {
    const { text } = this.outline;
    const old = text.slice(entry.valueSpan.start, entry.valueSpan.end);
    // If the old value has such a character unquoted, this file's readers must accept it.
    const needsQuotes = this.#needsQuotes.test(old) ? undefined : this.#needsQuotes;
    const [first = '', ...rest] = this.#printValue(value, entry.quote, needsQuotes);
    const items = continuationOf(text, entry);
    const lead = items.at(-1)?.lead ?? this.#deeperThan(entry.lead);
    const continuation = editList(
      {
        items,
        offset: entry.end,
        read: (line) => line.body,
        print: (body) => printLine(lead, body),
        update: (line, body) => [replace(line, printLine(line.lead || lead, body))],
      },
      rest,
    );
    return first === old ? continuation : [replaceValue(text, entry, first), ...continuation];
  }

  #printEntry(name: string, value: string, model: Entry | undefined): string {
    const { lead } = model ?? PLAIN;
    const quote = model ? chosenQuote(model, this.#needsQuotes) : '';
    const [first = '', ...rest] = this.#printValue(value, quote, this.#needsQuotes);
    const head = printHead(printKey(name, this.#needsQuotes), model);
    const continuation = rest.map((body) => printLine(this.#deeperThan(lead), body));
    return printLine(lead, (head + first).trimEnd()) + continuation.join('');
  }

  #printValue(value: string, quote: string, needsQuotes: RegExp | undefined): string[] {
    return printValue(value, { quote, needsQuotes, canContinue: this.outline.step !== undefined });
  }

  #deeperThan(lead: string): string {
    return lead + (this.outline.step ?? '');
  }
}

/** A key and its separator, aligned with `model` if that is padded. */
function printHead(key: string, model: Entry | undefined): string {
  if (!model) return key + PLAIN.separator;
  const { separator, width } = model;
  if (separator.includes(':') && !hasColonKey(key + separator)) return `${key} = `;
  if (!separator.startsWith('  ')) return key + separator;
  return `${key.padEnd(width - 1)} ${separator.trimStart()}`;
}

function printLine(lead: string, body: string): string {
  return body === '' ? '\n' : `${lead}${body}\n`;
}
