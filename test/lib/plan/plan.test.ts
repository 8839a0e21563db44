import { expect } from 'chai';
import fs from 'node:fs';
import { createStm, encrypted, memoryStore } from '../../../adapters/entries/index.js';
import { spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure } from '../../support/outcomes.js';
import { ALICE, becoming, itAsRoot } from '../../support/privileges.js';
import { useProcesses } from '../../support/processes.js';

describe('a plan', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  let stm;
  beforeEach(() => void (stm = createStm()));
  const file = (name, options?) => stm.tfile(dir.path(name), options);

  it('lists its files and makes nothing, until it is applied', async () => {
    for (const name of ['b.json', 'c.json', 'same.json']) dir.write(name, '1');
    const calls = new Set();
    stm = stmOn(spiedDisk((method) => calls.add(method)));
    const change = await stm.plan((tx) => {
      for (const name of ['new/a.json', 'b.json']) tx.write(file(name), 2);
      tx.delete(file('c.json'));
      tx.write(file('same.json'), 1);
      return 'result';
    });
    expect(change.files).to.eql([
      { path: dir.path('new/a.json'), kind: 'create' },
      { path: dir.path('b.json'), kind: 'change' },
      { path: dir.path('c.json'), kind: 'delete' },
    ]);
    expect([...calls]).not.to.include.oneOf(['mkdir', 'ensureDirectory', 'write', 'rename']);
    expect([change.result, await change.apply()]).to.eql(['result', 'result']);
    expect(dir.list()).to.eql(['b.json', 'new', 'new/a.json', 'same.json']);
    expect(stm.planSync((tx) => tx.write(file('b.json'), 2))).to.deep.include({ files: [] });
  });

  it('writes nothing if a file, a listing or a TVar that it read has changed', async () => {
    const [count, jobs] = [stm.tvar(0), stm.tdir(dir.path('jobs'))];
    const edits = [
      () => dir.write('read.json', '2'),
      () => dir.write('out.json', '2'),
      () => dir.write('jobs/a.json', '1'),
      () => count.setSync(1),
    ];
    for (const edit of edits) {
      const change = await stm.plan((tx) => {
        [file('read.json'), jobs.keys, count].forEach((ref) => tx.read(ref));
        tx.write(file('out.json'), 1);
        tx.write(file('other.json'), 1);
      });
      edit();
      await failure(change.apply({ receipt: file('state/receipt.json') }), 'TFILE_CONFLICT');
      expect(dir.list()).not.to.include.oneOf(['other.json', 'state']);
    }
  });

  it('commits TVars and entries, runs its body once, and runs its hooks at apply', async () => {
    const [count, jobs, log] = [stm.tvar(0), stm.tdir(dir.path()), []];
    const change = await stm.plan((tx) => {
      tx.write(jobs.entry('a'), tx.read(jobs.keys).length);
      tx.commute(count, (n) => n + 1);
      tx.beforeCommit((tx) => tx.commute(file('b.json', { default: 1 }), (n) => n + 1));
      for (const phase of ['whilePreparing', 'afterCommit']) tx[phase](() => log.push(phase));
      log.push('body');
    });
    log.length = 0;
    count.setSync(5);
    expect([change.files.length, log]).to.eql([2, []]);
    change.applySync();
    expect([count.getSync(), jobs.keys.getSync(), dir.json('b.json')]).to.eql([6, ['a', 'b'], 2]);
    expect(log).to.eql(['whilePreparing', 'afterCommit']);
  });

  it('succeeds once, and can be tried again after an abort', async () => {
    const change = await stm.plan((tx) => tx.write(file('a.json'), 1));
    expect(await failure(change.apply({ signal: AbortSignal.abort('stop') }))).to.equal('stop');
    const results = await Promise.allSettled(Array.from({ length: 1000 }, () => change.apply()));
    expect(results.filter(({ status }) => status === 'fulfilled')).to.have.length(1);
    await failure(() => change.applySync(), 'TFILE_USAGE');
  });

  it('lets one of a thousand plans for one file through', async () => {
    const n = file('n.json', { default: 0 });
    const plans = await Promise.all(
      Array.from({ length: 1000 }, () => stm.plan((tx) => tx.update(n, (old) => old + 1))),
    );
    const codes = await Promise.all(plans.map((each) => each.apply().catch((error) => error.code)));
    expect([codes.filter((code) => code === 'TFILE_CONFLICT').length, dir.json('n.json')]).to.eql([
      999, 1,
    ]);
  });

  it('shows no content of a binary or encrypted file, and commits the bytes that were planned', async () => {
    const vault = file('vault', { format: encrypted('json', Buffer.alloc(32)) });
    const change = await stm.plan(
      (tx) => (tx.write(vault, 'hunter2'), tx.write(file('b', { format: 'bytes' }), Buffer.of(0))),
    );
    expect(change.diff()).to.match(/^(Binary files .* differ\n){2}$/);
    await change.apply();
    expect(await vault.get()).to.equal('hunter2');
  });

  it('works on another store, where a receipt is refused', async () => {
    const box = stm.tbox(memoryStore(), 'key');
    const change = await stm.plan((tx) => tx.write(box, 1));
    expect(change.diff()).to.equal('--- /dev/null\n+++ b/key\n@@ -0,0 +1,1 @@\n+1\n');
    await failure(change.apply({ receipt: file('receipt.json') }), 'TFILE_USAGE');
    await change.apply();
    expect(await box.get()).to.equal(1);
  });

  it("passes on its body's error, and is refused inside a body", async () => {
    await failure(
      stm.plan((tx) => tx.write(file('a.json'), new Map())),
      'TFILE_VALUE',
    );
    await failure(
      stm.atomically(() => stm.planSync(() => {})),
      'TFILE_USAGE',
    );
  });

  itAsRoot('needs no write permission, until it is applied', async () => {
    fs.chmodSync(dir.path(), 0o755);
    const source = `${becoming(ALICE)}
      const change = await (await import('tfile-stm')).plan((tx) => tx.write(tfile(args[0]), 2));
      console.log(change.files[0].kind, await change.apply().catch((error) => error.code));`;
    expect(await evaluate(source, dir.write('a.json', '1')).succeeded()).to.equal(
      'change TFILE_IO',
    );
  });
});
