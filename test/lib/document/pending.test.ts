import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { z } from 'zod';
import { createStm, memoryStore } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';

/** JSON that counts how many characters it has written. */
function countingFormat() {
  const format = {
    written: 0,
    parse: JSON.parse,
    stringify(value) {
      const text = JSON.stringify(value);
      format.written += text.length;
      return text;
    },
  };
  return format;
}

const keysUpTo = (count) => Array.from({ length: count }, (_, i) => `key${i}`);

describe('many writes to one box', () => {
  const directory = useDirectory();
  const stm = createStm();
  const inOne = (write) => (box, keys) =>
    stm.atomically((tx) => keys.forEach((key) => write(tx, box, key)));

  const ways = {
    'parts in a transaction': inOne((tx, box, key) => tx.write(box.at('a', key), 1)),
    'updates of parts of parts': inOne((tx, box, key) => tx.update(box.at('a').at(key), () => 1)),
    'edits in a transaction': inOne((tx, box, key) => tx.edit(box, ({ a }) => (a[key] = 1))),
    'parts between reads of the whole': inOne((tx, box, key) => {
      if (!tx.read(box).a[key]) tx.write(box.at('a', key), 1);
    }),
    'parts in exclusively': (box, keys) =>
      stm.exclusively([box], (tx) => keys.forEach((key) => tx.write(box.at('a', key), 1))),
  };
  const schema = z.object({ a: z.record(z.string(), z.number()) });
  for (const [name, write] of Object.entries(ways)) {
    for (const options of [{}, { schema }]) {
      it(`does not encode the whole for each of ${name}${options.schema ? ', with a schema' : ''}`, async () => {
        const format = countingFormat();
        const box = stm.tbox(memoryStore(), 'key', { format, ...options });
        await box.set({ a: {} });
        await write(box, keysUpTo(200));
        const value = await box.get();
        expect(Object.keys(value.a)).to.deep.equal(keysUpTo(200));
        expect(format.written).to.be.below(6 * JSON.stringify(value).length);
      });
    }
  }

  const badWrites = [
    ['a.json', ['b', 'c'], new Date(), 'b.c'],
    ['a.toml', ['b'], null, 'b'],
    ['a.ini', ['b', 'c', 'd'], 'too deep', 'b.c'],
    ['a.env', ['two words'], 'x', 'two words'],
  ];
  for (const [name, path, value, place] of badWrites) {
    it(`refuses a bad value in ${name} at the write that brings it`, async () => {
      const file = stm.tfile(directory.path(name), { default: {} });
      await file.set({ a: '0' });
      const errors = [];
      await stm.exclusively([file], (tx) => {
        tx.write(file.at('a'), '1');
        tx.write(file.at('a'), '2');
        try {
          tx.write(file.at(...path), value);
        } catch (error) {
          errors.push(error);
        }
        tx.write(file.at('z'), '3');
      });
      expect(errors.map(({ code }) => code)).to.deep.equal(['TFILE_VALUE']);
      expect(errors[0].message).to.include(place);
      expect(await file.get()).to.deep.equal({ a: '2', z: '3' });
    });
  }

  describe('where only the whole shows the fault', () => {
    const fill = (file, tx) => keysUpTo(20).forEach((key) => tx.write(file.at(key), 1));

    it('runs the body again, so that the write at fault throws', async () => {
      const file = stm.tfile(directory.path('a.json'), { default: {}, maxBytes: 100 });
      const code = await stm.atomically((tx) => {
        try {
          return fill(file, tx);
        } catch (error) {
          return error.code;
        }
      });
      expect(code).to.equal('TFILE_LIMIT');
      expect(Object.keys(await file.get())).to.deep.equal(keysUpTo(7));
    });

    it('fails a body that runs once, and writes nothing', async () => {
      const file = stm.tfile(directory.path('a.json'), { default: {}, maxBytes: 100 });
      const error = await failure(stm.exclusively([file], (tx) => fill(file, tx)));
      expect(error.code).to.equal('TFILE_LIMIT');
      expect(Object.keys(error.unsaved(file))).to.deep.equal(keysUpTo(20));
      expect(await file.isEmpty()).to.equal(true);
    });

    it('fails only the members of a group that do not fit', async () => {
      const file = stm.tfile(directory.path('a.json'), { default: {}, maxBytes: 100 });
      const results = await Promise.allSettled(keysUpTo(10).map((key) => file.at(key).set(1)));
      const saved = keysUpTo(10).filter((_, i) => results[i].status === 'fulfilled');
      expect(saved).to.have.length(7);
      expect(Object.keys(await file.get())).to.have.members(saved);
    });
  });

  it('keeps comments, and changes no byte where the writes cancel out', async () => {
    const path = directory.path('a.yaml');
    writeFileSync(path, '# top\na: 1 # one\nb: 0x10 # two\n');
    const file = stm.tfile(path);
    await stm.atomically((tx) => {
      tx.write(file.at('a'), 2);
      tx.write(file.at('b'), 5);
      tx.write(file.at('b'), 16);
      tx.write(file.at('c'), 3);
    });
    expect(readFileSync(path, 'utf8')).to.equal('# top\na: 2 # one\nb: 0x10 # two\nc: 3\n');
  });

  it('keeps the comment of an item that one write changes and another moves', async () => {
    const path = directory.path('a.yaml');
    writeFileSync(path, 'n: 0\nlist:\n  - a # of a\n  - b # of b\n  - c # of c\n');
    const file = stm.tfile(path);
    await stm.atomically((tx) => {
      tx.write(file.at('n'), 1);
      tx.delete(file.at('list', 0));
      tx.write(file.at('list', 0), 'B');
    });
    expect(readFileSync(path, 'utf8')).to.equal('n: 1\nlist:\n  - B # of b\n  - c # of c\n');
    await stm.atomically((tx) => {
      tx.write(file.at('n'), 2);
      tx.write(file.at('list', 1), 'C');
      tx.update(file.at('list'), (list) => ['new', ...list]);
    });
    expect(readFileSync(path, 'utf8')).to.equal(
      'n: 2\nlist:\n  - new\n  - B # of b\n  - C # of c\n',
    );
  });

  it('takes any number of writes that cancel out between reads of the whole', async () => {
    const box = stm.tbox(memoryStore(), 'a.json');
    await box.set({ isBusy: false });
    await stm.exclusively([box], (tx) => {
      tx.write(box.at('n'), 1);
      for (let i = 0; i < 10_000; i++) {
        tx.write(box.at('isBusy'), true);
        tx.write(box.at('isBusy'), false);
        tx.read(box);
      }
    });
    expect(await box.get()).to.deep.equal({ isBusy: false, n: 1 });
  });

  it('reads and fails as a TVar does, through nested transactions that roll back', async () => {
    const path = fc.array(fc.constantFrom('a', 'b', '__proto__', 0, 1), { maxLength: 3 });
    const value = fc.constantFrom(1, 'x', null, {}, [], { a: { b: 1 } }, [[1], 2]);
    const { step } = fc.letrec((tie) => ({
      step: fc.oneof(
        { maxDepth: 2 },
        fc.record({ write: path, value }),
        fc.record({ write: path, value }),
        fc.record({ remove: path.filter((keys) => keys.length > 0) }),
        fc.record({ read: path }),
        fc.record({ nested: fc.array(tie('step'), { maxLength: 4 }), fails: fc.boolean() }),
      ),
    }));
    function perform(tx, ref, { write, value, remove, read, nested, fails }, log) {
      try {
        if (write) tx.write(ref.at(...write), value);
        else if (remove) tx.delete(ref.at(...remove));
        else if (read) log.push(tx.read(ref.at(...read)));
        else
          tx.nested(() => {
            for (const each of nested) perform(tx, ref, each, log);
            if (fails) throw new Error('rolled back');
          });
      } catch (error) {
        log.push(error.message);
      }
      return log;
    }
    const property = fc.asyncProperty(
      fc.array(step, { maxLength: 30, size: 'max' }),
      fc.boolean(),
      async (steps, isGrouped) => {
        const box = stm.tbox(memoryStore(), 'a.json');
        await box.set({ a: [1, { b: 2 }] });
        const outcomeOn = async (ref) => {
          const all = [{ write: ['second'], value: 2 }, ...steps];
          const body = (tx) => all.reduce((log, each) => perform(tx, ref, each, log), []);
          const first = isGrouped && ref.at('first').set(1);
          const [log] = await Promise.all([stm.atomically(body), first]);
          return JSON.stringify([log, await ref.get()], withSortedKeys);
        };
        expect(await outcomeOn(box)).to.equal(await outcomeOn(stm.tvar({ a: [1, { b: 2 }] })));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 400 });
  });
});

function withSortedKeys(_key, value) {
  const isObject = value && typeof value === 'object' && !Array.isArray(value);
  return isObject
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;
}
