import { describeArgument, describeKind } from './data.js';
import { usageError } from './errors.js';

/** What one option must be: a phrase for the message, and the test. */
export type Rule = readonly [expected: string, isValid: (value: unknown) => boolean];

/** A rule for each option of `Options`. */
export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

/** Rules that many options share. */
export const rule = {
  anything: ['anything', () => true],
  boolean: ['true or false', (value) => typeof value === 'boolean'],
  function: ['a function', (value) => typeof value === 'function'],
  functions: [
    'an array of functions',
    (list) => Array.isArray(list) && Array.from(list).every((each) => typeof each === 'function'),
  ],
  string: ['a string', (value) => typeof value === 'string'],
  count: [
    'a whole number, 0 or more',
    (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 0),
  ],
  duration: [
    'a number of milliseconds, 0 or more',
    (value) => typeof value === 'number' && value >= 0,
  ],
} satisfies Record<string, Rule>;

/** The rule for an option that is one of a few words. */
export function oneOf(...words: readonly string[]): Rule {
  return [`one of ${words.join(', ')}`, (value) => words.includes(value as string)];
}

/** A copy of `options` without those set to `undefined`. A wrong or unknown one is refused. */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  rules: Rules<Options>,
): Partial<Options> {
  if (options === undefined) return {};
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw usageError(`Options must be an object, but got ${describeKind(options)}.`);
  }
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!Object.hasOwn(rules, name)) {
      throw usageError(
        `Unknown option "${name}". The options are ${Object.keys(rules).join(', ')}.`,
      );
    }
    const [expected, isValid] = rules[name as keyof Options];
    if (!isValid(value)) {
      // Where a word is expected, a string is a misspelling. Elsewhere it could be a secret.
      const isWord = typeof value === 'string' && expected.startsWith('one of');
      const got = isWord ? `"${value}"` : describeArgument(value);
      throw usageError(`The option "${name}" must be ${expected}, but got ${got}.`);
    }
  }
  return Object.fromEntries(given) as Partial<Options>;
}
