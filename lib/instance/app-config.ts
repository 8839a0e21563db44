/** Finds the files that `appConfig` reads. */
import { dirname, isAbsolute, join } from 'node:path';
import { isPlainObject } from '../base/data.js';
import { type Rule, rule, type Rules } from '../base/options.js';
import { BOX_RULES, type BoxOptions } from '../box/options.js';
import type { AppConfigOptions } from '../settings/api.js';

/** The options of `appConfig`, whatever the type of the settings. */
export type AllConfigOptions = AppConfigOptions & Pick<BoxOptions, 'default' | 'schema'>;

const OBJECT_RULE: Rule = ['a plain object', isPlainObject];

const isRelativeName = (name: unknown) =>
  typeof name === 'string' &&
  !isAbsolute(name) &&
  name.split(/[/\\]/).every((step) => !['', '.', '..'].includes(step) && !step.includes('\0'));

/** The rule for each option of `appConfig`. */
export const CONFIG_RULES: Rules<AllConfigOptions> = {
  default: OBJECT_RULE,
  schema: BOX_RULES.schema,
  name: rule.string,
  system: ['a path or a file: URL', (path) => typeof path === 'string' || path instanceof URL],
  project: [
    'a file name with no ".." in it, or an array of such names',
    (names) => [names].flat().length > 0 && [names].flat().every(isRelativeName),
  ],
  env: [
    'a prefix such as "MY_CLI"',
    (prefix) => typeof prefix === 'string' && /^\w[\w-]*$/.test(prefix),
  ],
  overrides: OBJECT_RULE,
  format: BOX_RULES.format,
  migrations: BOX_RULES.migrations,
  versionKey: BOX_RULES.versionKey,
  maxBytes: BOX_RULES.maxBytes,
};

/** Each of `names` in `directory`, then in its parent, and so on up to the root. */
export function pathsUpward(directory: string, names: readonly string[]): string[] {
  const here = names.map((name) => join(directory, name));
  const parent = dirname(directory);
  return parent === directory ? here : [...here, ...pathsUpward(parent, names)];
}
