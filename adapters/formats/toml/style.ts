/** Detects the formatting of TOML text, so that new text can match it. */
import type { AST } from 'toml-eslint-parser';
import { indentBefore } from '../shared/spans.js';
import { PLAIN, type Style } from './print.js';
import type { Pair } from './tree.js';

/** The style of `value` where it replaces `node`, or joins it in an array. */
export function styleOfValue(
  text: string,
  node: AST.TOMLContentNode | undefined,
  value: unknown,
): Style {
  if (node?.type === 'TOMLValue' && typeof value !== 'object') {
    return { ...PLAIN, model: text.slice(...node.range) };
  }
  if (node?.type !== 'TOMLInlineTable' || node.body.length === 0) return PLAIN;
  const { equals, model } = styleOfPair(text, node.body[0]);
  return { ...PLAIN, equals, model, padding: text[node.range[0] + 1] === ' ' ? ' ' : '' };
}

/** The style of pairs that go beside `pair`. They follow its quotes, but not its type of number. */
export function styleOfPair(text: string, pair: Pair | undefined): Style {
  if (!pair) return PLAIN;
  const { key, value } = pair;
  const [before = '', after = ''] = text.slice(key.range[1], value.range[0]).split('=');
  const isAligned = before.length > 1 && !before.includes('\t');
  const opening = text.slice(value.range[0], value.range[0] + 2);
  return {
    ...PLAIN,
    indent: indentBefore(text, key.range[0]) ?? '',
    equals: `${before.slice(0, 1)}=${after.slice(0, 1)}`,
    keyWidth: isAligned ? key.range[1] - key.range[0] + before.length - 1 : 0,
    padding: /^\{[^\s}]/.test(opening) ? '' : ' ',
    model: opening.startsWith("'") ? "''" : '',
  };
}
