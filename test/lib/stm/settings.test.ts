import { expect } from 'chai';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { mkdirSync, rmdirSync, statSync } from 'node:fs';
import { createStm } from '../../../adapters/entries/index.js';
import { TRANSACTION_RULES } from '../../../lib/stm/settings.js';
import { spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { useProcesses } from '../../support/processes.js';
import { overtaken } from '../../support/rivals.js';
import { onTVarsAndFiles } from '../../support/stores.js';

onTVarsAndFiles('options', (world) => {
  const { stm, ref } = world;
  const conflict = (options) => {
    const a = ref(0);
    return overtaken(
      world,
      [a],
      (tx) => tx.read(a),
      (tx) => tx.write(a, 1),
      options,
    );
  };

  it('come from the instance, then the executor, then the call', async () => {
    const given = { readonly: true };
    const own = createStm(given);
    given.readonly = false;
    const a = ref(0, own);
    const write = (tx) => tx.write(a, 1);
    const open = own.with({ readonly: false });
    for (const refused of [
      a.set(1),
      own.atomically(write),
      open.atomically(write, { readonly: true }),
      own.exclusively([a], write),
    ]) {
      await failure(refused, 'TFILE_USAGE');
    }
    await open.with({ name: 'more' }).atomically(write);
    expect(await a.get()).to.equal(1);
  });

  it('readonly also holds for a body that joins another', async () => {
    const a = ref(0);
    await failure(
      stm.atomically(() => stm.atomicallySync(() => a.setSync(1), { readonly: true })),
      'TFILE_USAGE',
    );
    await stm.atomically(() => a.setSync(a.getSync({ readonly: true }) + 1));
    expect(await a.get()).to.equal(1);
  });

  it('blockingAllowed refuses a retry that would sleep, but not one that orElse takes', async () => {
    const [a, options] = [ref(0), { blockingAllowed: false }];
    await failure(a.waitFor(Boolean, options), 'TFILE_USAGE');
    expect(
      await stm.atomically(
        (tx) =>
          tx.orElse(
            () => tx.retry(),
            () => 1,
          ),
        options,
      ),
    ).to.equal(1);
  });

  it('maxRetries counts conflicts, and neither reloads nor wake-ups', async () => {
    await failure(conflict({ maxRetries: 0 }), 'TFILE_CONFLICT');
    expect((await conflict({ maxRetries: 1 })).runs).to.equal(2);
    const a = ref(0);
    const woken = a.waitFor((n) => n === 3, { maxRetries: 0 });
    for (const n of [1, 2, 3]) await a.set(n);
    expect(await woken).to.equal(3);
  });

  it('backoff is asked after a conflict, and is waited out', async () => {
    const controller = new AbortController();
    const backoff = (conflicts) => (setImmediate(() => controller.abort(conflicts)), 1e9);
    expect(await failure(conflict({ backoff, signal: controller.signal }))).to.equal(1);
  });

  it('dirtyCheck, when off, lets a write of the same value wake a retry', async () => {
    const a = ref(0);
    await a.set(1);
    let runs = 0;
    const woken = stm.atomically((tx) => tx.check(tx.read(a) && runs++ > 0));
    await a.set(1);
    expect(runs).to.equal(1);
    await a.set(1, { dirtyCheck: false });
    await woken;
  });

  it('listeners and trace get the same events', async () => {
    const [a, heard, traced, errors] = [ref(0), [], [], []];
    await a.get();
    const onTrace = (event) => traced.push(event);
    subscribe('tfile-stm', onTrace);
    const listeners = [() => expect.fail(), (event) => heard.push(event)];
    const body = (tx) =>
      tx.orElse(
        () => tx.retry(),
        () => tx.update(a, (n) => n + 1),
      );
    await stm.atomically(body, {
      name: 'pay',
      listeners,
      trace: true,
      onHookError: (error) => errors.push(error),
    });
    await a.get();
    unsubscribe('tfile-stm', onTrace);
    expect(heard.map(({ type, isNested }) => (isNested ? `(${type})` : type)).join(' ')).to.equal(
      'start (start) (rollback) alternative (start) (commit) commit',
    );
    expect(heard.at(-1)).to.eql({
      type: 'commit',
      name: 'pay',
      isNested: false,
      reads: 1,
      writes: 1,
    });
    expect([traced, errors.length]).to.eql([heard, heard.length]);
  });

  it('stats counts commits, rollbacks, alternatives, sets and waits', async () => {
    const own = createStm({ stats: true });
    const refs = [1, 2, 3].map((n) => ref(n, own));
    await own.atomically((tx) =>
      tx.write(
        refs[0],
        refs.reduce((sum, each) => sum + tx.read(each), 0),
      ),
    );
    await own.atomically((tx) =>
      tx.orElse(
        () => tx.retry(),
        () => (tx.read(refs[0]), tx.retryFor(3)),
      ),
    );
    await failure(own.atomically(() => expect.fail()));
    const { top, nested } = own.stats();
    expect(top).to.deep.include({
      commits: 2,
      alternatives: 2,
      readSets: { 1: 1, 4: 1 },
      writeSets: { 0: 1, 1: 1 },
      retrySets: { 1: 1 },
    });
    expect([
      top.rollbacks.retry,
      top.rollbacks.error,
      Object.values(top.waits),
      nested.commits,
      nested.rollbacks.retry,
    ]).to.eql([1, 1, [1], 1, 3]);
    await failure(() => stm.stats(), 'TFILE_USAGE');
  });
});

describe('options', () => {
  const dir = useDirectory();
  const { launch } = useProcesses();
  const locks = () =>
    dir
      .list()
      .filter((name) => name.endsWith('.lock'))
      .join();

  it('are refused by name if wrong or unknown, wherever they are given', async () => {
    for (const name of [...Object.keys(TRANSACTION_RULES), 'stats', 'speculative']) {
      const options = { [name]: Symbol() };
      for (const use of [
        () => createStm(options),
        () => createStm().with(options),
        () => createStm().atomically(() => {}, options),
      ]) {
        expect((await failure(use, 'TFILE_USAGE')).message).to.include(`"${name}"`);
      }
    }
  });

  it('locking decides whether the last run of a body is under the locks', async () => {
    const stm = createStm();
    const [a, b] = ['a', 'b'].map((name) => stm.tfile(dir.write(name, '0')));
    const bodies = [
      (tx) => (tx.read(a), locks()),
      (tx) => (tx.update(b, (n) => n + tx.read(a) + 1), locks()),
    ];
    const seen = (locking) =>
      bodies.map((body) => stm.atomicallySync(body, { locking, maxRetries: 0 }));
    expect(['optimistic', 'writes', 'all'].map(seen)).to.eql([
      ['', ''],
      ['', 'a.lock,b.lock'],
      ['a.lock', 'a.lock,b.lock'],
    ]);
    expect(dir.json('b')).to.equal(3);
  });

  it('snapshot does not lock a file that was only read', () => {
    const stm = createStm();
    const [a, b] = ['a', 'b'].map((name) => stm.tfile(dir.write(name, '0')));
    const seen = [];
    const body = (tx) => [
      tx.update(b, (n) => n + tx.read(a) + 1),
      tx.whilePreparing(() => seen.push(locks())),
    ];
    for (const isolation of ['serializable', 'snapshot']) stm.atomicallySync(body, { isolation });
    expect(seen).to.eql(['a.lock,b.lock', 'b.lock']);
  });

  it('spinCount tries a lock again without sleeping', async () => {
    const trialsBeforeSleep = async (spinCount) => {
      let trials = 0;
      const stm = stmOn(
        spiedDisk((method, path) => method === 'lstat' && path === dir.path('a.lock') && trials++),
      );
      mkdirSync(dir.path('a.lock'));
      const written = stm.tfile(dir.write('a', '0')).set(1, { spinCount });
      await Promise.resolve();
      const count = trials;
      rmdirSync(dir.path('a.lock'));
      await written;
      return count;
    };
    expect((await trialsBeforeSleep(20)) - (await trialsBeforeSleep(0))).to.be.at.least(20);
  });

  it('dirtyCheck, when off, replaces a file with the same bytes, and deletes nothing twice', async () => {
    const file = createStm({ dirtyCheck: false }).tfile(dir.write('a', '1'));
    const { ino } = statSync(file.path);
    await file.set(1);
    expect([statSync(file.path).ino === ino, dir.read('a')]).to.eql([false, '1']);
    await file.delete();
    await file.delete();
    expect(dir.list()).to.eql([]);
  });

  it('TFILE_STATS=1 prints the counts at exit', async () => {
    const source = `import { tvar } from 'tfile-stm'; tvar(0).setSync(1);`;
    const { stderr } = await launch(process.execPath, ['--input-type=module', '-e', source], {
      env: { TFILE_STATS: '1' },
    }).ended;
    expect(JSON.parse(stderr.replace('tfile stats: ', '')).top.commits).to.equal(1);
  });
});
