import { expect } from 'chai';
import { formatFor } from '../../../../adapters/formats/select.js';
import { faultOf, open, rewritten } from './documents.js';

const named = (name) => formatFor('', name);

function expectSlip(format, text, cause, line) {
  const fault = faultOf(() => open(text, named(format)));
  expect(fault.code).to.equal('TFILE_PARSE');
  expect(fault.message, text).to.match(cause).and.not.include('secret');
  expect(fault.place.line, text).to.equal(line);
}

describe('errors that name the slip', () => {
  const samples = {
    json: ['{', '"a": "secret"', '}'],
    yaml: ['z: 1', 'a: secret', 'b: 2'],
    toml: ['z = 1', 'a = "secret"', 'b = 2'],
    ini: ['[s]', 'a = secret', 'b = 2'],
    env: ['Z=1', 'A=secret', 'B=2'],
  };
  for (const [format, [first, middle, last]] of Object.entries(samples)) {
    it(`names a Markdown fence and a merge conflict in ${format}`, () => {
      const fenced = ['```' + format, first, middle, last, '```', ''];
      expectSlip(format, fenced.join('\r\n'), /Markdown code fence/, 1);
      const conflict = [first, '<<<<<<< HEAD', middle, '=======', middle, '>>>>>>> secret', last];
      expectSlip(format, conflict.join('\n'), /merge conflict/, 2);
    });
  }

  it('names a no-break space, also where YAML would take it for text', () => {
    for (const [format, text] of [
      ['json', '{\n\u00a0"a": "secret"}'],
      ['toml', '\na\u00a0= "secret"'],
      ['yaml', 'a:\n\u00a0\u00a0b: secret'],
      ['yaml', 'a:\n  b:\u00a0secret'],
      ['yaml', 'a:\n  -\u00a0secret'],
      ['yaml', 'a: 1\nb:\u00a0secret\nc: 1'],
    ])
      expectSlip(format, text, /no-break/, 2);
  });

  it('names curly quotes, NaN and Infinity', () => {
    expectSlip('json', '{“a”: “secret”}', /curly quotes/, 1);
    expectSlip('json', '{"a": "secret”\n}', /curly quotes/, 1);
    expectSlip('toml', 'a = ‘secret’', /curly quotes/, 1);
    for (const word of ['NaN', 'Infinity', '-Infinity'])
      expectSlip('json', `{"a": ${word}}`, /NaN or Infinity/, 1);
  });

  it('does not blame the same characters inside a string', () => {
    expectSlip('json', '{"a": "“x”\u00a0NaN" "b": 1}', /expected a comma/, 1);
    const block = '```\n<<<<<<< a\n=======\n>>>>>>> b\n```\n';
    expectSlip('toml', `a = """\n${block}"""\nb = = 1`, /^(?!.*(fence|conflict))/, 8);
    expect(open(`A="\n${block}"`, named('env')).value).to.eql({ A: `\n${block}` });
    for (const value of [{ a: block, '\u00a0b': ['Note:\u00a0x', '“x”'] }, 'a:\u00a0b', '-\u00a0b'])
      rewritten(undefined, value, named('yaml'));
  });
});

describe('a file that is read as JSON only because its name is unknown', () => {
  const messageFor = (text) => faultOf(() => open(text, formatFor('settings', undefined))).message;

  it('gets an error that names the format which fits', () => {
    for (const [format, text] of Object.entries({
      yaml: 'a:\n  - 1\n',
      toml: '[a]\nb = "c"\n',
      ini: '[a]\nb = c d\n',
      env: 'export PORT=80\n',
    }))
      expect(messageFor(text)).to.include(`the format "${format}"`);
  });

  it('gets no guess for prose or for broken JSON', () => {
    for (const text of ['Hello there\n', '{"a": 1 "b": 2}', '{"a": b}', '[1, 2', '<a b="c"/>'])
      expect(messageFor(text)).to.include('read as JSON').and.not.include('would parse');
  });
});
