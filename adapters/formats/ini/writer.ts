import { type Group, PLAIN, removeAll, respell, type Writer } from '../shared/assignments/edit.js';
import { cannotHold, stringAt } from '../shared/assignments/format.js';
import { replace } from '../shared/spans.js';
import type { Splice } from '../shared/text-format.js';
import { editList } from './list.js';
import type { Page } from './page.js';
import { continuationOf, type Entry, hasColonKey, isItemName } from './scan.js';
import { chosenQuote, HAZARDS, spellKey, spellValue } from './spell.js';

/** Spells the keys of the top level, whose path is empty, or of one section. */
export class EntryWriter implements Writer<Entry> {
  readonly #hazard: RegExp;

  constructor(
    private readonly page: Page,
    private readonly path: readonly string[],
    private readonly neighbour: Entry | undefined,
  ) {
    this.#hazard = path.length === 0 ? HAZARDS.top : HAZARDS.section;
  }

  print(key: string, value: unknown, model = this.neighbour): string {
    if (Array.isArray(value)) {
      const items = this.#itemsAt(key, value);
      return items.map((item) => this.#printEntry(`${key}[]`, item, model)).join('');
    }
    const keys = [...this.path, key];
    if (isItemName(key)) throw cannotHold('an INI key that ends in [] must hold an array', keys);
    return this.#printEntry(key, stringAt(keys, value), model);
  }

  revise(entries: Group<Entry>, value: unknown): Splice[] {
    const [first] = entries;
    const { key, isItem } = first;
    if (isItem !== Array.isArray(value)) {
      return [replace(first, this.print(key, value, first)), ...removeAll(entries.slice(1))];
    }
    if (Array.isArray(value)) return this.#reviseItems(entries, this.#itemsAt(key, value));
    return this.#reviseEntry(first, stringAt([...this.path, key], value));
  }

  #itemsAt(key: string, items: readonly unknown[]): string[] {
    const keys = [...this.path, key];
    if (items.length === 0) throw cannotHold('INI cannot hold an empty array', keys);
    if (key === '') throw cannotHold('INI cannot hold an array under an empty key', keys);
    return items.map((item, index) => stringAt([...keys, index], item));
  }

  #reviseItems(items: Group<Entry>, values: readonly string[]): Splice[] {
    const [{ key, start }] = items;
    return editList<Entry>(
      {
        items,
        offset: start,
        read: (item) => item.value,
        print: (value, neighbour) => this.#printEntry(`${key}[]`, value, neighbour),
        revise: (item, value) => this.#reviseEntry(item, value),
      },
      values,
    );
  }

  #reviseEntry(entry: Entry, value: string): Splice[] {
    const { text } = this.page;
    const old = text.slice(entry.spelling.start, entry.spelling.end);
    // A value that already holds the hazard shows that this file's readers do not mind it.
    const hazard = this.#hazard.test(old) ? undefined : this.#hazard;
    const [first = '', ...rest] = this.#spell(value, entry.quote, hazard);
    const items = continuationOf(text, entry);
    const lead = items.at(-1)?.lead ?? this.#deeperThan(entry.lead);
    const continuation = editList(
      {
        items,
        offset: entry.end,
        read: (line) => line.body,
        print: (body) => printLine(lead, body),
        revise: (line, body) => [replace(line, printLine(line.lead || lead, body))],
      },
      rest,
    );
    return first === old ? continuation : [respell(text, entry, first), ...continuation];
  }

  #printEntry(name: string, value: string, model: Entry | undefined): string {
    const { lead } = model ?? PLAIN;
    const quote = model ? chosenQuote(model, this.#hazard) : '';
    const [first = '', ...rest] = this.#spell(value, quote, this.#hazard);
    const head = printHead(spellKey(name, this.#hazard), model);
    const continuation = rest.map((body) => printLine(this.#deeperThan(lead), body));
    return printLine(lead, (head + first).trimEnd()) + continuation.join('');
  }

  #spell(value: string, quote: string, hazard: RegExp | undefined): string[] {
    return spellValue(value, { quote, hazard, canContinue: this.page.step !== undefined });
  }

  #deeperThan(lead: string): string {
    return lead + (this.page.step ?? '');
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
