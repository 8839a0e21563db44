import { expect } from 'chai';
import fc from 'fast-check';
import { execFileSync, spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import * as formats from '../../../../adapters/formats/ini/format.js';
import { FormatError } from '../../../../lib/ports/format.js';
import { useDirectory } from '../../../support/files.js';
import { skipIf } from '../../../support/platforms.js';
import { awkward, edited, readOrRefuse, RUNS, stringOf } from '../shared/assignments.js';
import { open } from '../shared/documents.js';

const { aws, configparser, gitconfig, npmrc } = formats;
const npmIni = createRequire(import.meta.url)('ini');

const withTool = (tool) => skipIf(spawnSync(tool, ['--version']).status !== 0, `needs ${tool}`);
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: RUNS.seed, numRuns });
const record = (keys, values, minKeys = 0) =>
  fc.dictionary(keys, values, { minKeys, maxKeys: 3, noNullPrototype: true });
const plain = (value) => JSON.parse(JSON.stringify(value));

/** The text of `before` once it means `value`, or `undefined` if the dialect cannot write that. */
function editedIfAble(format, before, value) {
  try {
    return edited(format, before, value);
  } catch (error) {
    if (error instanceof FormatError && error.code === 'TFILE_VALUE') return undefined;
    throw error;
  }
}

/** Writes each value over the text of the one before, so that both new files and edits are tried. */
function writeInTurn(format, values) {
  let text;
  return values.flatMap((value) => {
    const next = editedIfAble(format, text, value);
    return next === undefined ? [] : [{ value, text: (text = next) }];
  });
}

describe('the tool that owns an INI dialect', () => {
  const dir = useDirectory();

  describe('the ini package', () => {
    const name = fc.oneof(
      fc.constantFrom('a', 'b', 'c'),
      awkward.filter((key) => /[^[\]]$/.test(key)),
    );
    const leaf = fc.oneof(
      awkward,
      fc.constant(true),
      fc.array(awkward, { minLength: 1, maxLength: 3 }),
    );

    it('reads what we write', () => {
      const value = record(name, fc.oneof(leaf, record(name, fc.oneof(leaf, record(name, leaf)))));
      const written = writeInTurn(npmrc, sample(value, 1000));
      for (const { text, value } of written) expect(plain(npmIni.parse(text)), text).to.eql(value);
      expect(written.length).to.be.above(500);
    });

    it('writes what we read as it does', () => {
      const key = stringOf([...'ab;# "'], 4).map((text) => `k${text}k`);
      // It writes U+2028 in a way that it cannot read.
      const string = awkward.filter((text) => !text.includes('\u2028'));
      const keys = record(key, fc.oneof(string, fc.array(string, { minLength: 1 })), 1);
      for (const value of sample(fc.tuple(keys, keys), 500)) {
        const text = npmIni.stringify({ ...value[0], section: value[1] });
        expect(open(text, npmrc).value, text).to.eql(plain(npmIni.parse(text)));
      }
    });
  });

  withTool('git').describe('git config', () => {
    const name = fc.constantFrom('a', 'b', 'c-1');
    const string = awkward.filter((text) => !text.includes('\r'));
    const leaf = fc.oneof(
      string,
      fc.constant(true),
      fc.array(string, { minLength: 2, maxLength: 3 }),
    );
    const subsection = string.filter((text) => /^[^\n]+$/.test(text) && !/^[ab]$/.test(text));
    const git = (...args) =>
      execFileSync('git', ['config', '--file', dir.path('c'), ...args], { encoding: 'utf8' });
    const listed = () => git('--list', '--null').split('\0').slice(0, -1).sort();

    /** The lines of `git config --list --null` for a value. */
    function flatten(value, path = []) {
      if (value === true) return [path.join('.')];
      if (typeof value === 'string') return [`${path.join('.')}\n${value}`];
      const pathTo = (key) => (Array.isArray(value) ? path : [...path, key]);
      return Object.entries(value).flatMap(([key, child]) => flatten(child, pathTo(key)));
    }

    it('reads what we write', () => {
      const section = fc.tuple(record(name, leaf), record(subsection, record(name, leaf)));
      const values = sample(
        record(
          name,
          section.map(([keys, subs]) => ({ ...keys, ...subs })),
        ),
        80,
      );
      const written = writeInTurn(gitconfig, values);
      for (const { text, value } of written) {
        dir.write('c', text);
        expect(listed(), text).to.eql(flatten(value).sort());
      }
      expect(written).to.have.length(80);
    });

    it('writes what we read as it does', () => {
      for (const [section, sub, key, value] of sample(fc.tuple(name, subsection, name, string), 80))
        git('--add', '--', `${section}.${sub}.${key}`, value);
      expect(flatten(open(dir.read('c'), gitconfig).value).sort()).to.eql(listed());
    });

    it('agrees on which values are valid, and on what they mean', () => {
      for (const value of sample(stringOf([...'a "\\;#n', '\\\n'], 7), 120)) {
        const text = `[s]\nk =${value}\n`;
        const { status, stdout } = spawnSync('git', [
          'config',
          '-f',
          dir.write('c', text),
          '-z',
          's.k',
        ]);
        if (value.includes('\\\\\n') || /[;#].*\n/.test(value)) continue;
        expect(readOrRefuse(gitconfig, text)?.s.k, text).to.equal(
          status === 0 ? String(stdout).slice(0, -1) : undefined,
        );
      }
    });
  });

  withTool('python3').describe("Python's configparser", () => {
    const PROGRAM = `
import configparser, io, json, sys
def read(text):
    parser = configparser.RawConfigParser()
    try: parser.read_string(text)
    except (configparser.Error, AttributeError): return None
    return {name: dict(parser[name]) for name in parser.sections()}
def write(value):
    parser, out = configparser.RawConfigParser(), io.StringIO()
    parser.read_dict(value)
    parser.write(out)
    return out.getvalue()
json.dump([globals()[sys.argv[1]](each) for each in json.loads(sys.stdin.buffer.read())], sys.stdout)`;
    const python = (action, inputs) =>
      JSON.parse(
        execFileSync('python3', ['-c', PROGRAM, action], { input: JSON.stringify(inputs) }),
      );
    const string = stringOf([...'aaab \n#;=:[]"\\%é'], 6);
    const name = fc.oneof(
      fc.constantFrom('a', 'b'),
      stringOf([...'ab #.]"'], 3).map((text) => `k${text}k`),
    );
    const values = sample(record(name, record(name, string), 1), 1000);

    it('reads what we write', () => {
      const written = writeInTurn(configparser, values);
      expect(
        python(
          'read',
          written.map(({ text }) => text),
        ),
      ).to.eql(written.map(({ value }) => value));
      expect(written.length).to.be.above(200);
    });

    it('writes what we read as it does', () => {
      const texts = python('write', values);
      expect(texts.map((text) => open(text, configparser).value)).to.eql(python('read', texts));
    });

    it('agrees on which texts are valid, and on what they mean', () => {
      const pieces = [...'aB=: #;"\n', '\n ', '\nk=', '\nj:', '\n[s]', '\n  x'];
      const texts = sample(stringOf(pieces, 8), 2000).map((text) => `[t]\nk=${text}`);
      expect(texts.map((text) => readOrRefuse(configparser, text) ?? null)).to.eql(
        python('read', texts),
      );
    });

    it('reads the nested settings that we write for the AWS CLI, as its lines', () => {
      const word = stringOf([...'ab=#: '], 4).map((text) => `x${text}x`);
      const nested = record(fc.constantFrom('a', 'b', 'C'), word, 1);
      const written = writeInTurn(
        aws,
        sample(
          nested.map((s3) => ({ p: { s3 } })),
          200,
        ),
      );
      const lines = python(
        'read',
        written.map(({ text }) => text),
      ).map(({ p }) => p.s3.split('\n').slice(1).sort());
      expect(lines).to.eql(
        written.map(({ value }) =>
          Object.entries(value.p.s3)
            .map((pair) => pair.join(' = '))
            .sort(),
        ),
      );
      expect(written).to.have.length(200);
    });
  });

  for (const [name, format] of Object.entries(formats)) {
    it(`${name} gives a value or an error with a place for any text, and can edit what it reads`, () => {
      const pieces = [
        ...'aB=:[]"\'\\#;. \t\n\r',
        '\nb=',
        '\nc[]=',
        '\n[s]\n',
        '\n[s "t"]',
        '\n  ',
        '\n!include x',
      ];
      for (const rest of sample(stringOf(pieces, 10), 1500)) {
        const text = `[z]\nk=${rest}`;
        const value = readOrRefuse(format, text);
        if (!value) continue;
        const next = { ...value, z: { ...value.z, k: 'new', added: 'x' } };
        expect(readOrRefuse(format, edited(format, text, next))).to.eql(next);
      }
    });
  }
});
