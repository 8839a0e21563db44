import { expect } from 'chai';
import { json } from '../../../../adapters/formats/json/format.js';
import { type Document, type Format, FormatError } from '../../../../lib/ports/format.js';

type Content = string | Uint8Array | undefined;

/** Decodes `content`, taking a string as UTF-8. */
export function open(content: Content, format: Format = json): Document {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  return format.decode(bytes, { maxBytes: 2 ** 26 });
}

/** The text of `content` once it means `value`, which it is checked to do. */
export function rewritten(content: Content, value: unknown, format: Format = json): string {
  const bytes = open(content, format).rewrite(value);
  expect(open(bytes, format).value).to.deep.equal(value);
  return Buffer.from(bytes).toString();
}

/** The fault that `action` throws. */
export function faultOf(action: () => unknown): FormatError {
  try {
    action();
  } catch (error) {
    if (error instanceof FormatError) return error;
    throw error;
  }
  return expect.fail('expected a fault');
}
