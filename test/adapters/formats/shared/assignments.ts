import { expect } from 'chai';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import type { Key } from '../../../../lib/base/data.js';
import { type Format, FormatError } from '../../../../lib/ports/format.js';
import { faultOf, open } from './documents.js';

export const RUNS = { seed: 1, numRuns: 500 };

type Edit = [title: string, before: string | undefined, value: object, after: string];
type Damage = [text: string, line: number, column: number, cause: string];
type Refusal = [value: unknown, keys: Key[], cause: string];

/** Short strings made of `pieces`. */
export function stringOf(pieces: readonly string[], maxLength: number): fc.Arbitrary<string> {
  return fc.string({ unit: fc.constantFrom(...pieces), maxLength });
}

/** Strings made of whatever means something in an INI or a .env file. */
export const awkward = stringOf(
  [...'ab \t\n\r#;=:[]"\'`\\$é\x01\u2028', '\\n', 'no', 'a=b', '[x]', '😀'],
  5,
);

/** The text of `before` once it means `value`, where a blank text means `{}`. */
export function edited(format: Format, before: string | undefined, value: object): string {
  const bytes = open(before, format).rewrite(value);
  expect(open(bytes, format).value ?? {}).to.deep.equal(value);
  return Buffer.from(bytes).toString();
}

/** What `text` means, or `undefined` if it is refused as damage should be. */
export function readOrRefuse(format: Format, text: string): object | undefined {
  try {
    return open(text, format).value ?? {};
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    expect(error.code).to.equal('TFILE_PARSE');
    expect(error.place.line).to.be.at.least(1);
    expect(error.place.column).to.be.at.least(1);
    return undefined;
  }
}

/** Declares a test for each edit. */
export function itEdits(format: Format, edits: Edit[]): void {
  for (const [title, before, value, after] of edits) {
    it(title, () => expect(edited(format, before, value)).to.equal(after));
  }
}

/** Declares a test for each damaged text, whose secret is `hunter2`. */
export function itFindsDamage(format: Format, cases: Damage[]): void {
  for (const [text, line, column, cause] of cases) {
    it(`places the fault in ${JSON.stringify(text.slice(0, 40))} without quoting it`, () => {
      const fault = faultOf(() => open(text, format));
      expect(fault).to.deep.include({ code: 'TFILE_PARSE', place: { line, column } });
      expect(fault.message).to.include(cause).and.not.include('hunter2');
    });
  }
}

/** Declares a test for each value that neither a new file nor `existing` can hold. */
export function itRefuses(format: Format, existing: string, cases: Refusal[]): void {
  for (const [value, keys, cause] of cases) {
    it(`refuses ${JSON.stringify(value)}, with its key path`, () => {
      for (const text of [undefined, existing]) {
        const fault = faultOf(() => open(text, format).rewrite(value));
        expect(fault).to.deep.include({ code: 'TFILE_VALUE', place: { keys } });
        expect(fault.message).to.include(cause);
      }
    });
  }
}

const GUISES: Record<string, (text: string) => Buffer> = {
  'a BOM': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'Windows-1252': (text) => iconv.encode(text, 'windows-1252'),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'no final newline': (text) => Buffer.from(text.slice(0, -1)),
  'CRLF and no final newline': (text) => Buffer.from(text.slice(0, -1).replaceAll('\n', '\r\n')),
};

/** Declares that the edits from `before` to `after` and back are the same in every guise. */
export function itKeepsGuises(format: Format, before: string, after: string): void {
  for (const [name, guise] of Object.entries(GUISES)) {
    it(`reads and writes a file with ${name} as it came`, () => {
      for (const [from, to] of [
        [before, after],
        [after, before],
      ] as const) {
        const document = open(guise(from), format);
        expect(document.value).to.deep.equal(open(from, format).value);
        expect(Buffer.from(document.rewrite(open(to, format).value))).to.deep.equal(guise(to));
      }
    });
  }
}
