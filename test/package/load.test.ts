import { expect } from 'chai';
import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import { createStm, memoryStore } from '../../adapters/entries/index.js';
import { NodeDisk } from '../../adapters/file/disk/real/node-disk.js';
import { spiedDisk, stmOn } from '../support/disks.js';
import { useDirectory } from '../support/files.js';
import { failure, gate, settle, until, useWarnings } from '../support/outcomes.js';
import { withPosixTools } from '../support/platforms.js';
import { ALICE, becoming, itAsRoot } from '../support/privileges.js';
import { ROOT, useProcesses } from '../support/processes.js';

const range = (n) => Array.from({ length: n }, (_, i) => i);
const codesOf = (calls) =>
  Promise.all(calls.map((call) => call.then(() => 'ok').catch((error) => error.code ?? error)));
const keepBusy = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

describe('many calls at once', () => {
  const dir = useDirectory();
  const warnings = useWarnings();
  const { evaluate, launch } = useProcesses();
  const withDescriptors = (count, ...args) =>
    launch('sh', ['-c', `ulimit -n ${count} && exec "$@"`, 'sh', process.execPath, ...args]);
  const limited = (count, source) =>
    withDescriptors(count, '--input-type=module', '--eval', source, dir.path()).succeeded();

  it('each settle with their own result when 3,000 share a signal that aborts', async () => {
    const [jobs, controller] = [createStm().tdir(dir.path()), new AbortController()];
    const calls = range(3000).map((i) => jobs.entry(`${i}`).set(i, { signal: controller.signal }));
    await calls[9];
    controller.abort('stop');
    const codes = await codesOf(calls);
    const written = codes.flatMap((code, i) => (code === 'ok' ? `${i}.json` : []));
    expect([...new Set(codes)]).to.have.members(['ok', 'stop']);
    expect(dir.list()).to.eql(written.sort());
    await jobs.entry('next').set(1, { lockTimeout: 0 });
    expect(await warnings()).to.eql([]);
  });

  it('let a sync call fail at once on a lock of its own thread, though others wait in line for it', async () => {
    const open = () => createStm().tfile(dir.path('a.json'));
    const stm = createStm();
    const held = await stm.begin([stm.tfile(dir.path('a.json'))]);
    const first = open().set(1);
    await until(() => dir.list().includes('a.json.lock.next'));
    const second = open().set(2);
    const error = await failure(() => open().setSync(3, { lockTimeout: 8000 }), 'TFILE_LOCKED');
    await held.rollback();
    await Promise.all([first, second]);
    expect(error.message).to.include('held by this thread');
  });

  it('time out behind one exclusively, which still commits', async () => {
    const stm = createStm();
    const file = stm.tfile(dir.write('a.json', '0'));
    const held = await stm.begin([file]);
    const calls = range(2000).map((i) => file.set(i, { lockTimeout: 20 + (i % 7) }));
    expect(new Set(await codesOf(calls))).to.eql(new Set(['TFILE_LOCKED']));
    held.write(file, 'held');
    await held.commit();
    expect(await file.swap('next', { lockTimeout: 0 })).to.equal('held');
  });

  it('do not time out behind commits that make progress', async () => {
    const stm = createStm({ lockTimeout: 1000 });
    const box = stm.tbox(memoryStore(), 'key', { default: 0 });
    const slowly = (tx) => (keepBusy(50), tx.update(box, (n) => n + 1));
    expect(
      (await Promise.all(range(25).map(() => stm.exclusively([box], slowly)))).at(-1),
    ).to.equal(25);
  });

  it('do not time out behind a commit that is still taking its locks, on a slow disk', async () => {
    const stm = stmOn(spiedDisk((method) => method === 'mkdir' && keepBusy(2)));
    const jobs = stm.tdir(dir.path());
    const calls = range(200).map((i) => jobs.entry(`${i}`).set(i, { lockTimeout: 100 }));
    expect(new Set(await codesOf(calls))).to.eql(new Set(['ok']));
  });

  it('time out behind a commit that has taken one lock and waits for another', async () => {
    const [stm, other] = [createStm(), createStm()];
    const [a, b] = [stm.tfile(dir.path('a.json')), stm.tfile(dir.path('b.json'))];
    const held = await other.begin([other.tfile(b.path)]);
    const both = stm.atomically((tx) => (tx.write(a, 1), tx.write(b, 1)));
    const [code] = await codesOf([b.set(2, { lockTimeout: 20 })]);
    await held.rollback();
    await both;
    expect([code, await b.get()]).to.eql(['TFILE_LOCKED', 1]);
  });

  it('all commit when they wait for a TVar that an exclusively is about to commit', async () => {
    const [slowDisk, outside] = [gate(), AsyncLocalStorage.snapshot()];
    const stm = stmOn(spiedDisk((method) => method === 'fsync' && slowDisk.opened));
    const count = stm.tvar(0);
    const [first, ...others] = range(41).map((i) => stm.tfile(dir.write(`${i}.json`, '0')));
    await Promise.all(others.map((file) => file.get()));
    const add = (tx, file) => (tx.write(file, 1), tx.update(count, (n) => n + 1));
    // The first 20 fill the store, so the other 20 are ahead of the exclusively when it commits.
    const start = (file, i) => (i < 20 ? file.set(1) : stm.atomically((tx) => add(tx, file)));
    let calls;
    await stm.exclusively([first, count], async (tx) => {
      add(tx, first);
      tx.whilePreparing(() => slowDisk.open());
      calls = outside(() => others.map(start));
      await settle();
    });
    await Promise.all(calls);
    expect(count.getSync()).to.equal(21);
  });

  it('all commit when each body, under its lock, makes a sync commit of its own', async () => {
    const stm = createStm();
    const files = range(40).map((i) => stm.tfile(dir.path(`${i}.json`)));
    const runs = stm.tfile(dir.write('runs.json', '0'));
    const addOne = (n) => n + 1;
    const counted = (n) => (runs.updateSync(addOne, { propagation: 'requiresNew' }), n + 1);
    await Promise.all(files.map((file) => file.set(1)));
    const codes = await codesOf(files.map((file) => file.update(counted)));
    expect([new Set(codes), dir.json('runs.json')]).to.eql([new Set(['ok']), 40]);
  });

  it('keep their order when they wait for the event loop, also before a sync call', async () => {
    const file = createStm().tfile(dir.write('a.json', '[]'));
    const append = (n) => (list) => [...list, n];
    const first = file.update((list) => (keepBusy(40), list));
    const calls = [first, file.set([0]), file.update(append(1)), file.at(2).set(2)];
    expect(file.updateSync(append(3))).to.eql([0, 1, 2, 3]);
    await Promise.all(calls);
  });

  it('let the event loop turn', async () => {
    const jobs = createStm().tdir(dir.path());
    const order = [];
    const calls = range(4).map((i) =>
      jobs.entry(`${i}`).getWith(() => (keepBusy(30), order.push(i))),
    );
    setImmediate(() => order.push('turn'));
    await Promise.all(calls);
    expect(order.indexOf('turn')).to.be.within(1, 3);
  });

  it('share the lock and the syncs of a directory when they add entries', async () => {
    const counts = { locks: 0, syncs: 0 };
    const disk = spiedDisk((method, path) => {
      if (method === 'mkdir' && path === dir.path('.entries.lock')) counts.locks++;
      if (method === 'fsync' && path.includes(dir.path())) counts.syncs++;
    });
    const jobs = stmOn(disk).tdir(dir.path());
    await Promise.all(range(200).map((i) => jobs.entry(`${i}`).set(i)));
    expect([dir.list().length, counts.locks < 50, counts.syncs < 200]).to.eql([200, true, true]);
  });

  it('fail only the add whose own file is locked, and name a directory that is locked', async () => {
    const [jobs, other] = [createStm({ lockTimeout: 50 }).tdir(dir.path()), createStm()];
    const entry = await other.begin([other.tdir(dir.path()).entry('b')]);
    const calls = ['a', 'b', 'c'].map((key) => jobs.entry(key).set(1));
    expect(await codesOf(calls)).to.eql(['ok', 'TFILE_LOCKED', 'ok']);
    await entry.rollback();
    const listing = await other.begin([other.tdir(dir.path()).keys]);
    const error = await failure(jobs.entry('d').set(1), 'TFILE_LOCKED');
    expect([error.path, error.message.includes('.entries')]).to.eql([dir.path(), false]);
    await listing.rollback();
  });

  withPosixTools.it('succeed with 100 descriptors', async () => {
    const source = `
      import { exclusively, tdir } from 'tfile-stm';
      const refs = Array.from({ length: 300 }, (_, i) => tdir(process.argv[1]).entry('k' + i));
      await Promise.all(refs.map((ref) => ref.set(1)));
      await Promise.all(refs.map((ref) => ref.update((n) => n + 1)));
      await Promise.all(refs.map((ref) => exclusively([ref], (tx) => tx.update(ref, (n) => n + 1))));`;
    await limited(100, source);
    expect(dir.list().map(dir.json)).to.eql(Array(300).fill(3));
  });

  withPosixTools.it('fail before the commit point if descriptors are short', async () => {
    const source = `
      import fs from 'node:fs';
      import { tfile } from 'tfile-stm';
      const [file, taken] = [tfile(process.argv[1] + '/a.json'), []];
      await file.set(1);
      try {
        for (;;) taken.push(fs.openSync('/dev/null'));
      } catch {
        fs.closeSync(taken.pop());
      }
      const errors = [await file.set(2).catch((e) => e), await file.delete().catch((e) => e)];
      taken.forEach((fd) => fs.closeSync(fd));
      console.log(errors.map((error) => error.code + ' ' + error.cause.code).join());`;
    expect(await limited(64, source)).to.equal('TFILE_IO EMFILE,TFILE_IO EMFILE');
    expect([dir.list(), dir.json('a.json')]).to.eql([['a.json'], 1]);
  });

  withPosixTools.it('agree with the disk in a storm of aborts and timeouts', async () => {
    const storm = withDescriptors(128, `${ROOT}scripts/stress/storm.js`, 1, 1000);
    expect(await storm.succeeded()).to.include('agrees with the disk');
  });

  it('run a few times each when 30 consumers take the first job', async () => {
    const stm = createStm();
    const jobs = stm.tdir(dir.path());
    let runs = 0;
    const take = (tx) => {
      runs++;
      const [key = tx.retry()] = tx.read(jobs.keys);
      return (tx.delete(jobs.entry(key)), key);
    };
    const taken = Promise.all(range(30).map(() => stm.atomically(take)));
    await settle();
    const other = createStm();
    await other.atomically((tx) =>
      range(30).forEach((i) => tx.write(other.tdir(dir.path()).entry(`${i}`), i)),
    );
    expect([new Set(await taken).size, runs < 30 * 6]).to.eql([30, true]);
  });

  it('report an entry that changes before a large subscription has reached it', async () => {
    for (const key of ['a', 'b', 'y', 'z']) dir.write(`${key}.json`, '1');
    await until(() => Date.now() > fs.statSync(dir.path('z.json')).ctimeMs + 30);
    const disk = spiedDisk(
      (method, path) => method === 'open' && /[ab]\.json$/.test(path) && keepBusy(30),
    );
    const [heard, told] = [[], gate()];
    const stop = stmOn(disk)
      .tdir(dir.path())
      .subscribe((...change) => told.open(heard.push(change)));
    dir.write('z.json', '2');
    await told.opened.finally(stop);
    expect(heard).to.eql([['z', 2]]);
  });

  itAsRoot('read a changing directory as a user who may not write', async () => {
    fs.chmodSync(dir.path(), 0o755);
    for (const i of range(20)) dir.write(`${i}.json`, '1');
    const reader = evaluate(
      `${becoming(ALICE)}
      const jobs = (await import('tfile-stm')).tdir(args[0]);
      for (let i = 0; i < 150; i++) {
        const values = await atomically((tx) => tx.read(jobs.keys).map((key) => tx.read(jobs.entry(key))));
        console.log(values.every((value) => value === 1));
      }`,
      dir.path(),
    );
    let isDone = false;
    const reading = reader.succeeded().finally(() => (isDone = true));
    const entry = createStm().tdir(dir.path()).entry('x');
    while (!isDone) await entry.set(1).then(() => entry.delete());
    expect((await reading).split('\n')).to.eql(Array(150).fill('true'));
  });

  it('list and read a large directory without a lock after the clock was set back', async () => {
    for (const i of range(600)) dir.write(`${String(i).padStart(60, '0')}.json`, '1');
    const disk = Object.assign(new NodeDisk(), { now: () => Date.now() - 3_600_000 });
    const calls = [];
    const stm = stmOn(spiedDisk((method) => calls.push(method), disk));
    const jobs = stm.tdir(dir.path());
    const readAll = (tx) => tx.read(jobs.keys).map((key) => tx.read(jobs.entry(key)));
    expect(await stm.atomically(readAll)).to.have.length(600);
    expect([calls.includes('mkdir'), calls.length < 600 * 60]).to.eql([false, true]);
  });

  withPosixTools.it(
    'settle what a killed worker left, at the next commit that lists the directory',
    async () => {
      const move = `
      import fs from 'node:fs';
      import { atomically, tdir } from 'tfile-stm';
      const { renameSync } = fs;
      let count = 0;
      fs.renameSync = (from, to) => {
        const crossesLock = from.includes('.lock') !== to.includes('.lock');
        if (crossesLock && ++count === Number(args[1])) process.kill(process.pid, 'SIGKILL');
        renameSync(from, to);
      };
      const [todo, done] = ['todo', 'done'].map((name) => tdir(args[0] + '/' + name).entry('job'));
      await atomically((tx) => (tx.write(done, tx.read(todo)), tx.delete(todo)));`;
      for (let nth = 1; nth <= 6; nth++) {
        dir.write(`${nth}/todo/job.json`, '1');
        expect((await evaluate(move, dir.path(`${nth}`), `${nth}`).ended).signal).to.equal(
          'SIGKILL',
        );
        const stm = createStm();
        const todo = stm.tdir(dir.path(`${nth}/todo`));
        await stm.atomically((tx) => tx.write(todo.entry('count'), tx.read(todo.keys).length));
        expect(dir.list(`${nth}/todo`)).to.eql(
          nth <= 2 ? ['count.json', 'job.json'] : ['count.json'],
        );
      }
    },
  );

  it('let the writer that has waited longest go first, and leave no marker', async () => {
    const [holder, path] = [createStm(), dir.write('a.json', '[]')];
    const held = await holder.begin([holder.tfile(path)]);
    const append = (n) =>
      createStm()
        .tfile(path)
        .update((list) => [...list, n]);
    const first = append(0);
    await until(() => fs.existsSync(`${path}.lock.next`));
    await held.rollback();
    await Promise.all([first, ...[1, 2, 3].map(append)]);
    expect([dir.json('a.json')[0], dir.list()]).to.eql([0, ['a.json']]);
  });

  it("are not kept waiting by a dead waiter's marker, and remove it", async () => {
    fs.mkdirSync(dir.path('a.json.lock.next'));
    fs.utimesSync(dir.path('a.json.lock.next'), 1, 1);
    await createStm().tfile(dir.path('a.json')).set(1);
    expect(dir.list()).to.eql(['a.json']);
  });
});
