import type { StandardSchemaV1 } from '@standard-schema/spec';
import { rule, type Rules } from '../base/options.js';
import type { Migration } from '../document/migrations.js';
import {
  type EncryptedFormat,
  FORMAT_NAMES,
  type FormatName,
  type FormatOption,
  isBlocksFormat,
} from '../ports/format-option.js';

/** How a box reads and writes its content. */
export interface BoxOptions<T = unknown> {
  /** What it reads as while it is empty. */
  default?: T;
  /** Lays what is stored over `default`, through nested objects. What is filled in is not saved. */
  fillDefaults?: boolean;
  /** By default the key's extension decides, and JSON is the fallback. */
  format?: FormatOption;
  /** The encoding of the text, such as `windows-1250` or `shift_jis`. By default it is detected. */
  encoding?: string;
  /** Whether stored keys keep their order, or follow the value. It is `written` for a package.json, and otherwise `file`. */
  keyOrder?: 'file' | 'written';
  /** A synchronous Standard Schema, checked on load and before commit. Reads give its output. */
  schema?: StandardSchemaV1<unknown, T>;
  /** Entry i takes a document from version i to i + 1. */
  migrations?: readonly Migration[];
  /** The top-level key that holds the version. `$version` by default. */
  versionKey?: string;
  /** Watches the store from the box's first use, so that outside edits set `isDirty`. */
  watch?: boolean;
  /** The most bytes that it reads or writes. 64 MiB by default. */
  maxBytes?: number;
}

function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every(
    (name) => typeof (value as Record<string, unknown> | null | undefined)?.[name] === 'function',
  );
}

/** Whether `value` is a {@link FormatOption}. */
export function isFormatOption(value: unknown): boolean {
  return (
    FORMAT_NAMES.includes(value as FormatName) ||
    isBlocksFormat(value) ||
    hasMethods(value, 'parse', 'stringify') ||
    hasMethods(value, 'decode', 'encode') ||
    (value as Partial<EncryptedFormat> | null | undefined)?.isEncrypted === true
  );
}

/** The rule for each of the {@link BoxOptions}. */
export const BOX_RULES: Rules<BoxOptions> = {
  default: rule.anything,
  fillDefaults: rule.boolean,
  format: [`one of ${FORMAT_NAMES.join(', ')}, a codec, blocks(…) or encrypted(…)`, isFormatOption],
  encoding: rule.string,
  keyOrder: ['"file" or "written"', (order) => order === 'file' || order === 'written'],
  schema: [
    'a Standard Schema, as zod, valibot and arktype make',
    (schema) => hasMethods((schema as Partial<StandardSchemaV1> | null)?.['~standard'], 'validate'),
  ],
  migrations: rule.functions,
  versionKey: rule.string,
  watch: rule.boolean,
  maxBytes: rule.count,
};
