import { expect } from 'chai';
import { createStm } from '../../../../adapters/entries/index.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, gate, isPending, settle } from '../../../support/outcomes.js';

describe('a commit of one file', () => {
  const dir = useDirectory();
  const isHomeSync = (method, paths) => method === 'fsync' && paths[0] === dir.path();

  /** A file and a TVar that one transaction takes from 1 to 2, and all who could see that. */
  async function scene(before) {
    let isArmed = false;
    // A watcher's reads, which come at any time, would be taken for steps of the commit.
    const unwatched = Object.assign(new NodeDisk(), { watch: () => () => {} });
    const stm = stmOn(spiedDisk((...call) => isArmed && before(...call), unwatched));
    const [file, mirror] = [stm.tfile(dir.write('a.json', '1')), stm.tvar(1)];
    const heard = [];
    const stops = [file, mirror].map((ref) => ref.subscribe((value) => heard.push(value)));
    await settle();
    isArmed = true;
    const body = (tx) =>
      tx.write(
        mirror,
        tx.update(file, (n) => n + 1),
      );
    const end = () => ((isArmed = false), stops.forEach((stop) => stop()));
    return { stm, file, mirror, heard, body, end };
  }

  it('syncs the staged file, renames it, syncs the directory, and only then unlocks', async () => {
    const steps = [];
    const { file, end } = await scene((method, path) => {
      if (/write|fsync|rename|rmdir/.test(method) && path.length > 0)
        steps.push(`${method} ${/\.lock./.test(String(path)) ? 'staged' : 'outside'}`);
    });
    await file.set(2);
    end();
    expect(steps.slice(0, 5)).to.eql([
      'write staged',
      'fsync staged',
      'rename staged',
      'fsync outside',
      'rmdir staged',
    ]);
  });

  it('is durable before it is visible (promise 1)', async () => {
    const [reached, synced] = [gate(), gate()];
    let isFirst = true;
    const { stm, file, mirror, heard, body, end } = await scene((...call) => {
      if (!isHomeSync(...call) || !isFirst) return;
      isFirst = false;
      return (reached.open(), synced.opened);
    });
    const committed = stm.atomically(body);
    await reached.opened;
    const waiters = [
      committed,
      file.get(),
      file.waitFor((n) => n === 2),
      mirror.update((n) => n * 10),
    ];
    expect([dir.read('a.json'), file.peek(), await mirror.get()]).to.eql(['2', 1, 1]);
    file.markDirty();
    for (let turn = 0; turn < 20; turn++) await createStm().tfile(file.path).get();
    for (const waiter of waiters) expect(await isPending(waiter)).to.equal(true);
    expect(heard).to.eql([]);
    synced.open();
    expect(await Promise.all(waiters)).to.eql([undefined, 2, 2, 20]);
    end();
    expect(heard).to.have.members([2, 2, 20]);
  });

  it('is made durable by a reader that finds its lock still there', async () => {
    dir.write('a.json.lock/x/y', '');
    const synced = [];
    const stm = stmOn(spiedDisk((method, paths) => method === 'fsync' && synced.push(...paths)));
    const file = stm.tfile(dir.write('a.json', '1'));
    expect([await file.get(), await file.get(), synced]).to.eql([1, 1, [dir.path()]]);
  });

  for (const run of ['atomically', 'atomicallySync']) {
    it(`changes nothing, or is whole, whichever step of ${run} fails`, async () => {
      const outcomes = new Set();
      for (
        let nth = 1, steps = Infinity;
        nth <= steps + 1 || !outcomes.has('TFILE_UNCERTAIN');
        nth++
      ) {
        // The number of steps varies with the file's age, so a pass can miss one. Then it is repeated.
        if (nth > steps + 1) nth = 1;
        steps = 0;
        const { stm, file, mirror, heard, body, end } = await scene((method) => {
          if (!/now|uid|self/.test(method) && ++steps === nth) throw fault('EIO');
        });
        const outcome = await (async () => stm[run](body))().then(
          () => 'ok',
          (error) => error.code,
        );
        end();
        outcomes.add(outcome);
        const value = outcome === 'TFILE_IO' ? 1 : 2;
        const seen = [dir.json('a.json'), file.peek(), mirror.peek(), heard];
        expect(seen, `step ${nth}: ${outcome}`).to.eql([
          value,
          value,
          value,
          value === 1 ? [] : [2, 2],
        ]);
        expect(dir.list(), `step ${nth}`).to.eql(['a.json']);
      }
      expect([...outcomes]).to.have.members(['ok', 'TFILE_IO', 'TFILE_UNCERTAIN']);
    });
  }

  it('is uncertain, published and not repeated if the sync of its directory fails', async () => {
    const { stm, file, mirror, body, end } = await scene((...call) => {
      if (isHomeSync(...call)) throw fault('EIO');
    });
    const error = await failure(stm.atomically(body), 'TFILE_UNCERTAIN');
    end();
    expect([error.path, error.cause.code, file.peek(), mirror.peek()]).to.eql([
      file.path,
      'EIO',
      2,
      2,
    ]);
  });

  it('is uncertain if the disk fails a rename that it has made', async () => {
    const { file, end } = await scene((method, from, to) => {
      if (method !== 'rename') return;
      new NodeDisk().rename(from, to);
      throw fault('EIO');
    });
    await failure(file.set(2), 'TFILE_UNCERTAIN');
    end();
  });

  it('runs again over an edit that lands while it is staging', async () => {
    let edits = 0;
    const { file, end } = await scene(
      (method) => method === 'write' && edits++ === 0 && dir.write('a.json', '7'),
    );
    expect(await file.update((n) => n + 1)).to.equal(8);
    end();
  });

  it('runs again if a file that it only read has changed', async () => {
    let edits = 0;
    const { stm, file, end } = await scene(
      (method) => method === 'write' && edits++ === 0 && dir.write('b.json', '7'),
    );
    const step = stm.tfile(dir.write('b.json', '1'));
    expect(await stm.atomically((tx) => tx.update(file, (n) => n + tx.read(step)))).to.equal(8);
    end();
    expect(dir.list()).to.eql(['a.json', 'b.json']);
  });

  it('is finished by a sync call, of any instance, that would otherwise wait for it (promise 8)', async () => {
    for (const isSameInstance of [true, false]) {
      const { stm, file, mirror, body, end } = await scene(() => {});
      const committed = stm.atomically(body);
      // The commit keeps its lock over two fsyncs, so some turn of the event loop finds it there.
      await Promise.resolve();
      while (!dir.list().includes('a.json.lock')) await settle();
      const other = isSameInstance ? file : createStm().tfile(file.path);
      expect([other.updateSync((n) => n * 10), mirror.peek()]).to.eql([20, 2]);
      await committed;
      end();
    }
  });

  it('wakes a sync retry on a TVar that it writes', async () => {
    const { stm, mirror, body, end } = await scene(() => {});
    const committed = stm.atomically(body);
    expect(stm.atomicallySync((tx) => (tx.check(tx.read(mirror) === 2), 'woken'))).to.equal(
      'woken',
    );
    await committed;
    end();
  });

  it('syncs the name of each directory that it makes', async () => {
    const synced = [];
    const stm = stmOn(spiedDisk((method, paths) => method === 'fsync' && synced.push(...paths)));
    await stm.tfile(dir.path('x/y/a.json')).set(1);
    expect(synced).to.include.members([dir.path(), dir.path('x'), dir.path('x/y')]);
  });
});
