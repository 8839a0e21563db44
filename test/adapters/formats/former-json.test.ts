import { expect } from 'chai';
import { z } from 'zod';
import { env } from '../../../adapters/formats/env/format.js';
import { orFormerJson } from '../../../adapters/formats/former-json.js';
import { formatFor } from '../../../adapters/formats/select.js';
import { DocumentCodec } from '../../../lib/document/codec.js';
import { faultOf, open, rewritten } from './shared/documents.js';

describe('a name under which an earlier release wrote JSON', () => {
  const kube = formatFor('/home/a/.kube/config', undefined);

  it('keeps a JSON file as JSON', () => {
    const value = { a: 1, b: 'x' };
    expect(rewritten('{\n  "a": 1\n}\n', value, kube)).to.equal('{\n  "a": 1,\n  "b": "x"\n}\n');
    expect(rewritten('{"a": "x"}', { a: 1 }, orFormerJson(env))).to.equal('{"a": 1}');
  });

  it('uses the format for a new file, a blank file and any other content', () => {
    for (const text of [undefined, '', 'a: 1\n'])
      expect(rewritten(text, { a: 2 }, kube)).to.equal('a: 2\n');
    expect(open('{a: 1}', kube).value).to.eql({ a: 1 });
    const refusal = faultOf(() => open(undefined, orFormerJson(env)).rewrite({ a: 1 }));
    expect(refusal.code).to.equal('TFILE_VALUE');
  });

  it('stores numbers and the version as the format of the content does', () => {
    const codec = new DocumentCodec('a', orFormerJson(env), 1000, {
      schema: z.object({ n: z.coerce.number() }),
      versionKey: 'V',
      migrations: [(document) => document],
    });
    const written = (text) => {
      const content = { bytes: Buffer.from(text), rescueSuffix: undefined };
      return String(codec.write(content, codec.capture({ n: 2 }, content), true).bytes);
    };
    expect(written('V=1\nn=1\n')).to.equal('V=1\nn=2\n');
    expect(written('{"V": 1, "n": 1}')).to.equal('{"V": 1, "n": 2}');
  });

  it('reports the JSON error only for content that starts with a brace', () => {
    expect(faultOf(() => open('\n{"a": 1', kube)).message).to.include('expected a comma or }');
    expect(faultOf(() => open('a: [1', kube)).message).to.include('a bracket is not closed');
  });
});
