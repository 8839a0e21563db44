import { expect } from 'chai';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { atomically, tfile } from '../../../../adapters/entries/index.js';
import { useDirectory } from '../../../support/files.js';
import { isWine } from '../../../support/platforms.js';
import { startWorker, useProcesses } from '../../../support/processes.js';

describe('one file, shared (promise 2)', () => {
  const dir = useDirectory();
  const { start, evaluate } = useProcesses();
  const allSucceed = (children) => Promise.all(children.map((child) => child.succeeded()));

  /** How many updates each of four writers makes. A commit is far slower under Wine. */
  const times = isWine ? 50 : 250;

  const crowds = {
    'four processes': ['async', 'async', 'async', 'async'],
    'processes that mix sync and async calls': ['sync', 'mixed', 'mixed', 'exclusive'],
    'tfile beside stock proper-lockfile': ['async', 'sync', 'exclusive', 'stock'],
  };
  for (const [crowd, styles] of Object.entries(crowds)) {
    it(`loses no update of ${crowd}`, async () => {
      const path = dir.write('n.json', '0');
      await allSucceed(styles.map((style) => start('count', path, times, style)));
      expect([dir.json('n.json'), dir.list()]).to.eql([4 * times, ['n.json']]);
    });
  }

  it('loses no update of four worker threads', async () => {
    const styles = ['async', 'async', 'sync', 'mixed'];
    const workers = styles.map((style) => startWorker('count', dir.path('n.json'), times, style));
    await Promise.all(workers.map((worker) => once(worker, 'exit')));
    expect([dir.json('n.json'), dir.list()]).to.eql([4 * times, ['n.json']]);
  });

  it('keeps the keys of five writers, and always parses for a plain reader', async () => {
    const path = dir.write('c.json', '{}');
    const source = `
      import { tfile } from 'tfile-stm';
      for (let i = 0; i < 20; i++) await tfile(args[0]).at(args[1] + i).set('x'.repeat(999));`;
    let isDone = false;
    const writers = allSucceed([...'abcde'].map((name) => evaluate(source, path, name))).finally(
      () => (isDone = true),
    );
    while (!isDone) JSON.parse(await readFile(path, 'utf8'));
    await writers;
    expect(Object.keys(dir.json('c.json'))).to.have.length(100);
  });

  it('allows no write skew between processes that each write one file', async () => {
    // Each may go off duty only while the other is on, so both must never be off.
    const source = `
      import { atomically, tfile } from 'tfile-stm';
      const [mine, theirs] = args.map((path) => tfile(path));
      for (let i = 0; i < 150; i++) {
        await atomically((tx) => {
          if (!tx.read(mine) && !tx.read(theirs)) process.exit(9);
          tx.write(mine, !(tx.read(mine) && tx.read(theirs)));
        });
      }`;
    const [a, b] = [dir.write('a.json', 'true'), dir.write('b.json', 'true')];
    await allSucceed([evaluate(source, a, b), evaluate(source, b, a)]);
    expect(dir.json('a.json') || dir.json('b.json')).to.equal(true);
  });

  it('shows each acknowledged commit to the next read, with no watcher', async () => {
    const file = tfile(dir.write('n.json', '0'));
    const writer = evaluate(
      `import { tfile } from 'tfile-stm';
       process.stdin.on('data', () => console.log(tfile(args[0]).updateSync((n) => (n + 1) % 10)));`,
      file.path,
    );
    for (let i = 0; i < 50; i++) {
      writer.child.stdin.write('\n');
      const acknowledged = Number(await writer.line());
      expect(i % 2 ? file.getSync() : await file.get()).to.equal(acknowledged);
    }
  });

  it('wakes a blocked transaction, and a sync one, on a commit by another process', async () => {
    const file = tfile(dir.write('turn.json', '"nobody"'));
    const child = evaluate(
      `import { atomicallySync, tfile } from 'tfile-stm';
       const turn = tfile(args[0]);
       atomicallySync((tx) => {
         if (tx.read(turn) !== 'child') console.log('blocked'), tx.retry();
         tx.write(turn, 'parent');
       });`,
      file.path,
    );
    await child.line();
    await file.set('child');
    expect(await atomically((tx) => (tx.check(tx.read(file) === 'parent'), 'woken'))).to.equal(
      'woken',
    );
    await child.succeeded();
  });
});
