import { expect } from 'chai';
import { createStm, recoverFile } from '../../../adapters/entries/index.js';
import { useDirectory } from '../../support/files.js';
import { failure, gate } from '../../support/outcomes.js';
import { useProcesses } from '../../support/processes.js';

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
