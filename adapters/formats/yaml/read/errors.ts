/** Translates the `yaml` package's errors into messages that never quote the file's content. */
import type { ErrorCode } from 'yaml';
import { syntaxError, type TextError } from '../../shared/text-format.js';

const CAUSES: Partial<Record<ErrorCode, string>> = {
  ALIAS_PROPS: 'an alias has an anchor or a tag',
  BAD_ALIAS: 'an anchor or an alias has no name',
  BAD_DIRECTIVE: 'a % directive is not valid',
  BAD_DQ_ESCAPE: 'a backslash is not followed by a valid escape sequence',
  BAD_INDENT: 'the indentation does not line up',
  BAD_PROP_ORDER: 'an anchor or a tag comes before its indicator',
  BAD_SCALAR_START: 'a value starts with a reserved character, so it needs quotes',
  BLOCK_AS_IMPLICIT_KEY: 'a key is wrongly indented, or a value with a colon needs quotes',
  BLOCK_IN_FLOW: 'an indented collection is inside brackets',
  KEY_OVER_1024_CHARS: 'a key is longer than 1024 characters',
  MISSING_CHAR: 'a colon, comma, dash, space or line break is missing',
  MULTILINE_IMPLICIT_KEY: 'a key has no colon on its line',
  MULTIPLE_ANCHORS: 'a value has two anchors',
  MULTIPLE_TAGS: 'a value has two tags',
  TAB_AS_INDENT: 'a tab is used for indentation',
  TAG_RESOLVE_FAILED: 'a tag is not valid',
};

/** Our error for an error of the `yaml` package, whose own message may quote a secret. */
export function translateError(code: ErrorCode, message: string, offset: number): TextError {
  if (message.startsWith('Missing closing')) return syntaxError('a string is not closed', offset);
  if (/^Flow .* end with a/.test(message)) return syntaxError('a bracket is not closed', offset);
  return syntaxError(CAUSES[code] ?? 'something is out of place, or wrongly indented', offset);
}
