import { expect } from 'chai';
import * as smol from 'smol-toml';
import { TomlDate } from '../../../../adapters/formats/toml/date.js';
import { toml } from '../../../../adapters/formats/toml/format.js';
import { isPlainObject, sameValue } from '../../../../lib/base/data.js';
import { open } from '../shared/documents.js';

/** The text of `content` once it means `value`, which both this parser and smol-toml must find. */
export function rewrittenToml(content: string | Uint8Array | undefined, value: unknown): string {
  const bytes = open(content, toml).rewrite(value);
  const text = Buffer.from(bytes).toString();
  expect(sameValue(open(bytes, toml).value ?? {}, value), text).to.equal(true);
  expect(comparable(readBySmol(text)), text).to.deep.equal(comparable(value));
  return text;
}

function readBySmol(text: string): unknown {
  return smol.parse(text.replaceAll('\r\n', '\n'), { integersAsBigInt: 'asNeeded' });
}

/** Tables as sorted entries, which have no prototype to differ in, and dates as smol-toml's text. */
function comparable(value: unknown): unknown {
  if (value instanceof TomlDate) return comparable(new smol.TomlDate(value.text));
  if (value instanceof smol.TomlDate) return { date: value.toISOString() };
  if (Array.isArray(value)) return value.map(comparable);
  if (!isPlainObject(value)) return value;
  const keys = Object.keys(value).sort();
  return { entries: keys.map((key) => [key, comparable(value[key])]) };
}
