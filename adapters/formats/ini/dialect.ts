/** What the INI scanner and editor need to know about a dialect. dialects.ts has the table. */
import type { Style } from '../shared/assignments/edit.js';

/** One kind of INI file, as the tool that owns it reads it. */
export interface Dialect {
  /** What messages call it. */
  readonly name: string;
  readonly spelling: Spelling;
  /** How many levels of sections it has. */
  readonly sectionDepth: number;
  /** Whether a key may come before the first section. Git reads such a key, but writes none. */
  readonly topLevelKeys: 'allowed' | 'read only' | 'refused';
  /** Whether a repeated key is an array, and whether `key[]` is one too. */
  readonly arrays: 'repeats and brackets' | 'repeats' | 'none';
  /** Whether a line with this key replaces the earlier ones, whatever `arrays` says. */
  readonly overrides?: (key: string) => boolean;
  /** Whether a section may be opened twice. */
  readonly allowsRepeatedSections: boolean;
  /** Matches a line that is a key with no value, which means `true`. Group 1 is the key. */
  readonly bareKey?: RegExp;
  /** Set if a backslash at the end of a comment or a header joins the next line to it. */
  readonly joinsAnyLine?: boolean;
  /** Matches a line that is neither a key nor a comment, and is kept as it is. */
  readonly directive?: RegExp;
  /** When a line that is indented deeper than its key continues that key's value. */
  readonly continuation: 'always' | 'if unambiguous' | 'never';
  /** The extra indentation of such a line, if it may be written in a file that has none yet. */
  readonly continuationIndent?: string;
  /**
   * Whether a value that starts on the next line is an object, with one `key = value` on each line.
   */
  readonly hasNestedValues?: boolean;
  /**
   * Whether a key may have the name of a subsection. Its value is then under `''` in that
   * subsection.
   */
  readonly allowsKeyNamedAsSection?: boolean;
  /** The levels at which names ignore case, and are read in lower case. Level 0 is the top. */
  readonly ignoresCase?: (level: number, isSection: boolean) => boolean;
  /** The layout of the first key in a file. */
  readonly style: Style;
}

/**
 * How a dialect writes names and values. A `print` method returns `undefined` for what it cannot.
 */
export interface Spelling {
  /**
   * Reads the header at the start of a trimmed line. Returns its path, and its length in the line.
   */
  readHeader(body: string, lead: string): { path: string[]; length: number } | undefined;
  /** Matches the white space before a value, if the owner takes a no-break space for text. */
  readonly spaces?: RegExp;
  printHeader(path: readonly string[]): string | undefined;
  /** The index of the separator in a trimmed line, or -1. */
  findSeparator(body: string): number;
  /** Returns `undefined` if `raw` is not a valid key. */
  readKey(raw: string): string | undefined;
  printKey(key: string, isTopLevel: boolean): string | undefined;
  /** Reads the value that starts at `start`. The trimmed line ends at `end`. */
  readValue(text: string, start: number, end: number): ScannedValue;
  /** The text after the separator, and then any continuation lines. */
  printValue(value: string, place: ValuePlace): string[] | undefined;
}

/** A value as it was found in the text. */
export interface ScannedValue {
  readonly value: string;
  /** The quote around the whole value, if it has one. */
  readonly quote: string;
  /** The offset just past the value. A comment may follow. */
  readonly end: number;
}

/** Where a value is going to be written. */
export interface ValuePlace {
  /** Its key, unless the value is only being tried. */
  readonly key?: string;
  /** The quote to use if possible. */
  readonly quote: string;
  /** The text of the value that it replaces. */
  readonly old: string;
  readonly isTopLevel: boolean;
  readonly isBeforeComment: boolean;
  /** Whether continuation lines may be used. */
  readonly canContinue: boolean;
}
