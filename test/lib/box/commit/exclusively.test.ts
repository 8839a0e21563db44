import { expect } from 'chai';
import { chmodSync, rmSync } from 'node:fs';
import { inspect } from 'node:util';
import {
  atomically,
  createStm,
  exclusively,
  tfile,
  tvar,
} from '../../../../adapters/entries/index.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure, gate, isPending, settle } from '../../../support/outcomes.js';
import { useProcesses } from '../../../support/processes.js';

describe('exclusively', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();

  /** Holds `refs`, having run `body`, until the result is called. */
  async function holding(refs, body = (tx) => tx) {
    const [started, finish] = [gate(), gate()];
    const done = exclusively(refs, async (tx) => (body(tx), started.open(), finish.opened), {
      name: 'slow',
    });
    await started.opened;
    return () => (finish.open(), done);
  }

  it('runs once, may await, and commits files and TVars together', async () => {
    const [file, count] = [tfile(dir.write('a.json', '{"n": 1}')), tvar(0)];
    let runs = 0;
    const result = await exclusively([file.at('n'), count], async (tx) => {
      runs++;
      const n = tx.read(file.at('n'));
      await settle();
      tx.write(file, { n: n + 1 });
      return tx.update(count, (c) => c + 1);
    });
    expect([runs, result, count.peek(), dir.json('a.json'), dir.list()]).to.eql([
      1,
      1,
      1,
      { n: 2 },
      ['a.json'],
    ]);
  });

  it('refreshes a single-use token once among eight processes', async () => {
    const source = `
      import { appendFile } from 'node:fs/promises';
      import { exclusively, tfile } from 'tfile-stm';
      const token = tfile(args[0]);
      console.log(await exclusively([token], async (tx) => {
        if (tx.read(token) === 'expired') {
          await appendFile(args[1], 'refresh ');
          tx.write(token, 'fresh from ' + process.pid);
        }
        return tx.read(token);
      }));`;
    const path = dir.write('token.json', '"expired"');
    const children = Array.from({ length: 8 }, () => evaluate(source, path, dir.path('log')));
    const tokens = await Promise.all(children.map((child) => child.succeeded()));
    expect([new Set(tokens), dir.read('log')]).to.eql([
      new Set([dir.json('token.json')]),
      'refresh ',
    ]);
  });

  it('shows readers the old values, and makes writers wait', async () => {
    const refs = [tfile(dir.write('a.json', '1')), tvar(1)];
    const release = await holding(refs, (tx) => refs.forEach((ref) => tx.write(ref, 2)));
    const updates = Promise.all(refs.map((ref) => ref.update((n) => n * 10)));
    expect([refs[0].getSync(), await refs[1].get(), await isPending(updates)]).to.eql([1, 1, true]);
    await release();
    expect(await updates).to.eql([20, 20]);
  });

  it('fails a sync write from the same thread at once, and an async one at its lockTimeout', async () => {
    const refs = [tfile(dir.write('a.json', '1')), tvar(1)];
    const release = await holding(refs);
    for (const ref of [...refs, createStm().tfile(dir.path('a.json'))]) {
      await failure(() => ref.setSync(2, { lockTimeout: Infinity }), 'TFILE_LOCKED');
      const error = await failure(ref.set(2, { lockTimeout: 5 }), 'TFILE_LOCKED');
      expect(error.message).to.match(new RegExp(`process ${process.pid}|"slow"`));
    }
    await release();
    await settle();
    expect([dir.json('a.json'), dir.list()]).to.eql([1, ['a.json']]);
  });

  it('refuses a one-shot on its refs, and allows one on others', async () => {
    const [file, other] = [tfile(dir.write('a.json', '1')), tfile(dir.path('b.json'))];
    await exclusively([file], async () => {
      await settle();
      await failure(file.set(2), 'TFILE_USAGE');
      await failure(() => tfile(file.path).getSync(), 'TFILE_USAGE');
      await failure(
        exclusively([file], () => {}),
        'TFILE_USAGE',
      );
      await other.set(3);
    });
    expect([await file.update((n) => n + 1), await other.get()]).to.eql([2, 3]);
  });

  it('lets its body write another file that a waiting transaction also wants', async () => {
    const [a, b] = [tfile(dir.write('a.json', '0')), tfile(dir.write('b.json', '0'))];
    const queued = gate();
    const held = exclusively([b], async () => (await queued.opened, a.set(1)));
    const both = atomically((tx) => [tx.update(a, (n) => n + 10), tx.write(b, 10)]);
    await settle();
    queued.open();
    await Promise.all([held, both]);
    expect(await a.get()).to.equal(11);
  });

  it('refuses a ref that it was not given', async () => {
    const [given, other] = [tvar(1), tfile(dir.write('a.json', '1'))];
    const error = await failure(
      exclusively([given], (tx) => tx.read(other)),
      'TFILE_USAGE',
    );
    expect(error.message).to.include('Add this one');
    await failure(
      exclusively(given, () => {}),
      'TFILE_USAGE',
    );
  });

  it('holds a file that it cannot write through a read-only view, and refuses to write it', async () => {
    const file = tfile(dir.write('a.json', '1', { mode: 0o444 }));
    expect(await exclusively([file.readonly()], (tx) => tx.read(file))).to.equal(1);
    await failure(
      exclusively([file.readonly()], (tx) => tx.write(file, 2)),
      'TFILE_USAGE',
    );
  });

  it('lets a subscriber that its body sets off queue a write to its refs', async () => {
    const [held, other] = [tvar(0), tvar(0)];
    let queued;
    other.subscribe(() => (queued = held.update((n) => n + 1)));
    await exclusively([held], async (tx) => (await other.set(1), tx.write(held, 10)));
    expect(await queued).to.equal(11);
  });

  it('undoes its writes and lets go on a retry, until any of its refs changes', async () => {
    const [file, unread] = [tfile(dir.write('a.json', '1')), tvar(0)];
    const retried = gate();
    let runs = 0;
    const done = exclusively([file, unread], async (tx) => {
      tx.update(file, (n) => n + 1);
      retried.open();
      tx.check(runs++ > 0);
    });
    await retried.opened;
    await unread.set(1);
    await done;
    expect([runs, dir.json('a.json')]).to.eql([2, 2]);
  });

  it('releases its locks and commits nothing if the body throws', async () => {
    const file = tfile(dir.write('a.json', '1'));
    const error = new Error('mine');
    expect(
      await failure(exclusively([file], async (tx) => (tx.write(file, 2), Promise.reject(error)))),
    ).to.equal(error);
    expect([dir.read('a.json'), dir.list()]).to.eql(['1', ['a.json']]);
  });

  it('finds an unwritable file before it runs the body', async () => {
    chmodSync(dir.write('a.json', '1'), 0o444);
    await failure(
      exclusively([tfile(dir.path('a.json'))], () => expect.fail('ran')),
      'TFILE_IO',
    );
  });

  it('keeps a hand edit made while it ran, and offers the unsaved value', async () => {
    const [token, untouched] = [tfile(dir.write('t.json', '"old"')), tvar(0)];
    const spend = async (tx) => (dir.write('t.json', '"own"'), tx.write(token, 's3cret'));
    const error = await failure(exclusively([token, untouched], spend), 'TFILE_CONFLICT');
    expect([error.unsaved(token), error.unsaved(untouched), error.unsaved(tvar(0))]).to.eql([
      's3cret',
      undefined,
      undefined,
    ]);
    expect(dir.json('t.json')).to.equal('own');
    expect(inspect(error, { showHidden: true, depth: 9 }) + JSON.stringify(error)).to.not.include(
      's3cret',
    );
  });

  for (const kind of ['file', 'TVar']) {
    it(`does not commit a ${kind} if an entry was added to a missing directory that it listed`, async () => {
      const [stm, other] = [createStm(), createStm()];
      const jobs = stm.tdir(dir.path('jobs'));
      const closed = kind === 'file' ? stm.tfile(dir.write('c.json', 'false')) : stm.tvar(false);
      const tx = await stm.begin([jobs.keys, closed]);
      expect(tx.read(jobs.keys)).to.eql([]);
      await other.tdir(jobs.path).entry('late').set(1);
      tx.write(closed, true);
      await failure(tx.commit(), 'TFILE_CONFLICT');
      expect(await closed.get()).to.equal(false);
    });
  }

  it('fails if its file was edited by hand, even if it writes the value that it read', async () => {
    const file = tfile(dir.write('a.json', '1'));
    const write = (tx) => (dir.write('a.json', '9'), tx.write(file, 1));
    await failure(exclusively([file], write), 'TFILE_CONFLICT');
    expect(dir.json('a.json')).to.equal(9);
  });

  it("does not add an entry once it has lost the directory's lock", async () => {
    const stm = stmOn(
      spiedDisk((method) => {
        if (method === 'write') rmSync(dir.path('.entries.lock'), { recursive: true, force: true });
      }),
    );
    const entry = stm.tdir(dir.path()).entry('a');
    await failure(
      stm.exclusively([entry], (tx) => tx.write(entry, 1)),
      'TFILE_CONFLICT',
    );
    expect(dir.list()).to.eql([]);
  });

  it('offers the unsaved value when the disk is full', async () => {
    const stm = stmOn(
      spiedDisk((method) => {
        if (method === 'write') throw fault('ENOSPC');
      }),
    );
    const token = stm.tfile(dir.write('t.json', '{"access": "old"}'));
    const saving = stm.exclusively([token], (tx) => tx.write(token.at('access'), 'new'));
    expect((await failure(saving, 'TFILE_IO')).unsaved(token)).to.eql({ access: 'new' });
  });
});
