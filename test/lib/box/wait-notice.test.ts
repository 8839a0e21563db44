import { expect } from 'chai';
import { cpSync } from 'node:fs';
import { createStm, recoverFile } from '../../../adapters/entries/index.js';
import { recover } from '../../../adapters/file/status.js';
import { spiedDisk, stmOn } from '../../support/disks.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate } from '../../support/outcomes.js';
import { ROOT, useProcesses } from '../../support/processes.js';

describe('onWait', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();

  /** A process that holds the lock of `path` until it is killed. */
  async function hold(path) {
    const holder = evaluate(
      `import { begin, tfile } from 'tfile-stm';
      globalThis.held = await begin([tfile(args[0])]);
      console.log('held');
      process.stdin.resume();`,
      path,
    );
    await holder.line();
    return holder;
  }

  it('names the holder once to each kind of call that waits', async () => {
    const path = dir.path('a.jsonl');
    const holder = await hold(path);
    const exclusively = (stm, options) => stm.exclusively([stm.tfile(path)], () => {}, options);
    const calls = [
      (options) => createStm().tfile(path).set([1], options),
      (options) => createStm(options).tlog(path).append(2),
      (options) => exclusively(createStm(), options),
      (options) => recoverFile(path, options),
    ].map((call) => {
      const [told, waits] = [gate(), []];
      const done = call({ onWait: (wait) => told.open(waits.push(wait)) });
      return { told: told.opened, waits, done };
    });
    await Promise.all(calls.map(({ told }) => told));
    await failure(createStm().tfile(path).set([], { lockTimeout: 300 }), 'TFILE_LOCKED');
    await holder.kill();
    for (const { waits, done } of calls) {
      await done;
      expect(waits.map((wait) => wait.path)).to.eql([path]);
      expect(waits[0].holder).to.include({ kind: 'tfile', pid: holder.child.pid });
    }
  });

  it('is called during a sync call, and may abort it', async () => {
    const path = dir.path('a.json');
    await hold(path);
    const controller = new AbortController();
    const options = { signal: controller.signal, onWait: () => controller.abort('gave up') };
    expect(await failure(() => createStm().tfile(path).setSync(1, options))).to.equal('gave up');
  });

  it('names this process if another of its calls has the lock', async () => {
    const path = dir.path('a.json');
    const [stm, told, entered] = [createStm(), gate(), gate()];
    const holding = stm.exclusively([stm.tfile(path)], () => (entered.open(), told.opened));
    await entered.opened;
    await createStm().tfile(path).set(1, { onWait: told.open });
    expect((await holding).holder).to.include({ pid: process.pid });
  });

  /** A disk that takes 0.6 s for each of its first three listings of a lock. */
  function slowDisk() {
    let count = 0;
    return spiedDisk((call, path) => {
      if (call === 'list' && path.endsWith('.lock') && count++ < 3)
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    });
  }

  it('is not called for the locks that a slow commit has taken itself', async () => {
    const [stm, waits] = [stmOn(slowDisk()), []];
    const files = [...'abcdef'].map((name) => stm.tfile(dir.path(`${name}.json`)));
    const onWait = (wait) => waits.push(wait);
    await stm.atomically((tx) => files.forEach((file) => tx.write(file, 1)), { onWait });
    expect(waits).to.eql([]);
  });

  it('is not called for the locks that a slow recovery has taken itself', async () => {
    cpSync(`${ROOT}fixtures/crashes/v1/4-committed`, dir.path(), { recursive: true });
    const waits = [];
    const onWait = (wait) => waits.push(wait);
    await recover(slowDisk(), dir.path('a/n.json'), '.lock', { timeoutMs: 60_000 }, onWait);
    expect(waits).to.eql([]);
  });

  it('is not called for a shorter wait', async () => {
    const path = dir.path('a.json');
    await hold(path);
    const waits = [];
    const file = createStm().tfile(path);
    const onWait = (wait) => waits.push(wait);
    await failure(file.set(1, { lockTimeout: 0, onWait }), 'TFILE_LOCKED');
    await failure(file.set(1, { lockTimeout: 1200 }), 'TFILE_LOCKED');
    expect(waits).to.eql([]);
  });
});
