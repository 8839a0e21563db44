import { expect } from 'chai';
import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { blocks, createStm, memoryStore } from '../../../adapters/entries/index.js';
import { FileStore } from '../../../adapters/file/store.js';
import { NodeDisk } from '../../../adapters/file/disk/real/node-disk.js';
import { formatFor } from '../../../adapters/formats/select.js';
import { assembleStm } from '../../../lib/instance/create.js';
import { FORMAT_NAMES } from '../../../lib/ports/format-option.js';
import { useDirectory } from '../../support/files.js';
import { withPosixTools } from '../../support/platforms.js';

const word = fc.constantFrom('a', 'b', 'c', 'd', 'e', 'é x', '1');
const key = fc.constantFrom('a', 'b', 'c', 'd', 'e');
const record = (value) =>
  fc.dictionary(key, value, { minKeys: 1, maxKeys: 4, noNullPrototype: true });
const words = fc.array(word, { minLength: 1, maxLength: 12 });
const tree = record(fc.oneof(word, words, record(fc.oneof(word, fc.integer()))));
const appendItem = (item) => (list) => [item, ...list];

/** For each kind of format: random values, and an edit by the user. */
const KINDS = {
  tree: [tree, (value) => ({ ...value, theirs: 'x' })],
  flat: [record(word), (value) => ({ ...value, theirs: 'x' })],
  sections: [record(record(word)), (value) => ({ ...value, theirs: { k: 'x' } })],
  list: [fc.array(tree, { minLength: 1, maxLength: 4 }), appendItem({ theirs: 'x' })],
  lines: [words, appendItem('theirs')],
  text: [words.map((lines) => `${lines.join('\n')}\n`), (text) => `theirs\n${text}`],
  blocks: [record(word.map((text) => `${text}\n`)), (value) => ({ ...value, theirs: 'x\n' })],
};
const KIND_OF = {
  json: 'tree',
  json5: 'tree',
  yaml: 'tree',
  toml: 'tree',
  jsonl: 'list',
  'yaml-stream': 'list',
  env: 'flat',
  properties: 'flat',
  lines: 'lines',
  text: 'text',
  blocks: 'blocks',
};
const GUISES = [
  (text) => text,
  (text) => text.replaceAll('\n', '\r\n'),
  (text) => text.replace(/\n$/, ''),
  (text) => `\uFEFF${text}`,
];

withPosixTools.describe('random installs', () => {
  const dir = useDirectory();
  const snapshot = (name) =>
    dir
      .list(name)
      .map((each) => [
        each,
        fs.statSync(dir.path(name, each)).isFile() && dir.read(`${name}/${each}`),
      ]);

  for (const name of [...FORMAT_NAMES.filter((name) => name !== 'bytes'), 'blocks']) {
    const format = name === 'blocks' ? blocks() : name;
    const [values, editByUser] = KINDS[KIND_OF[name] ?? 'sections'];
    const cases = fc.sample(
      fc.tuple(
        fc.option(values, { nil: undefined }),
        fc.option(values, { nil: undefined, freq: 9 }),
        fc.nat(3),
      ),
      { seed: 1, numRuns: 12 },
    );
    const nameOf = (i) => `d${i % 5}/${['a b', 'é"\\\t', 'f'][i % 3]}${i}`;

    /** Makes the files of all cases, and gives the body that changes them. */
    function setUp() {
      const stm = assembleStm({
        files: new FileStore(new NodeDisk()),
        formatFor,
        directory: dir.path('home'),
      });
      dir.write('home/other', '');
      cases.forEach(([before, , guise], i) => {
        const [scratch, store] = [createStm(), memoryStore()];
        if (before === undefined) return;
        scratch.tbox(store, 'k', { format }).setSync(before);
        dir.write(
          `home/${nameOf(i)}`,
          GUISES[name === 'text' ? 0 : guise](
            scratch.tbox(store, 'k', { format: 'text' }).getSync(),
          ),
        );
      });
      const files = cases.map((_, i) => stm.tfile(nameOf(i), { format }));
      const body = (tx) =>
        cases.forEach(([, after], i) =>
          after === undefined ? tx.delete(files[i]) : tx.write(files[i], after),
        );
      return { stm, files, body, receipt: stm.tfile('state/receipt.json') };
    }

    it(`in ${name} agree with git apply, change nothing twice, and are undone byte for byte`, async () => {
      const { stm, body, receipt } = setUp();
      const original = snapshot('home');
      fs.cpSync(dir.path('home'), dir.path('git'), { recursive: true });
      const change = await stm.plan(body);
      execFileSync('git', ['apply', '--whitespace=nowarn'], {
        cwd: dir.path('git'),
        input: change.diff(),
      });
      await change.apply({ receipt });
      const installed = snapshot('home');
      const contents = (entries) =>
        entries.filter(([path, text]) => text !== false && !path.startsWith('state'));
      expect(contents(snapshot('git'))).to.eql(contents(installed));

      const again = await stm.plan(body);
      await again.apply({ receipt });
      expect([again.files, snapshot('home')]).to.eql([[], installed]);

      const undo = await stm.planUndo(receipt);
      await undo.apply();
      expect([undo.kept, snapshot('home')]).to.eql([[], original]);
    });

    it(`in ${name} are undone around an edit by the user`, async () => {
      const { stm, files, body, receipt } = setUp();
      await (await stm.plan(body)).apply({ receipt });
      const edited = cases.flatMap(([before, after], i) =>
        after === undefined ? [] : { before, file: files[i] },
      );
      await stm.atomically((tx) => edited.forEach(({ file }) => tx.update(file, editByUser)));
      const undo = await stm.planUndo(receipt);
      await undo.apply();
      expect(undo.kept).to.eql([]);
      for (const { before, file } of edited) {
        const nothing = { list: [], lines: [], text: '' }[KIND_OF[name]] ?? {};
        const [found, wanted] = [await file.get(), editByUser(before ?? nothing)];
        // A line that comes back at the start may go on either side of the user's new first line.
        const withoutTheirs = (value) =>
          JSON.stringify(value)
            .replace(/theirs\\n|,?"theirs"(?!:)|,?\{"theirs":"x"\}/, '')
            .replace('[,', '[');
        if (['list', 'lines', 'text'].includes(KIND_OF[name])) {
          expect(JSON.stringify(found)).to.include('theirs');
          expect(JSON.parse(withoutTheirs(found))).to.eql(JSON.parse(withoutTheirs(wanted)));
        } else expect(found).to.eql(wanted);
      }
    });
  }
});
