import { expect } from 'chai';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { useDirectory } from '../support/files.js';
import { until } from '../support/outcomes.js';
import { withSignals } from '../support/platforms.js';
import { useProcesses } from '../support/processes.js';

const require = createRequire(import.meta.url);

/** The very copies that our own dependencies load, as a host's would be after deduplication. */
const SIGNAL_EXIT = {
  3: createRequire(require.resolve('proper-lockfile')).resolve('signal-exit'),
  4: createRequire(require.resolve('write-file-atomic')).resolve('signal-exit'),
};

describe('a good guest', () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();

  /** Runs `source` as a host program that has `file`, a counter in a directory yet to be made. */
  const host = (source, before = '') =>
    evaluate(
      `import fs from 'node:fs';
      import { createRequire, syncBuiltinESMExports } from 'node:module';
      const require = createRequire(process.cwd() + '/');
      const say = (text) => fs.writeSync(1, text + '\\n');
      ${before};
      const { atomically, exclusively, tfile, tvar } = await import('tfile-stm');
      const file = tfile(args[0], { default: 0 });
      ${source}`,
      dir.path('data/n.json'),
    );
  const STAY = 'const staying = setInterval(() => {}, 1000);';

  describe('lets the process end', () => {
    it('after it opens, sets and returns', async () => {
      const source = `await file.set(1); say(process.getActiveResourcesInfo().includes('Timeout'));`;
      expect(await host(source).succeeded()).to.equal('false');
      expect(dir.json('data/n.json')).to.equal(1);
    });

    it('with a watcher running for watch: true', async () => {
      dir.write('data/n.json', '1');
      const before = `
        ${STAY}
        const { watch } = fs;
        fs.watch = (...given) => (say('watching'), clearInterval(staying), watch(...given));
        syncBuiltinESMExports()`;
      const child = host('await tfile(args[0], { watch: true }).get();', before);
      expect(await child.succeeded()).to.include('watching');
    });

    it('after a wait that timed out or was aborted, and with a subscriber of a TVar', async () => {
      const child = host(`
        tvar(0).subscribe(() => {});
        await file.waitFor(Boolean, { retryTimeout: 1 }).catch((error) => say(error.code));
        const controller = new AbortController();
        setImmediate(() => controller.abort());
        await file.waitFor(Boolean, { signal: controller.signal }).catch((error) => say(error.name));`);
      expect(await child.succeeded()).to.equal('TFILE_TIMEOUT\nAbortError');
    });

    for (const [what, source] of [
      ['a subscription', 'const stop = file.subscribe((value) => (say(value), stop()));'],
      ['a blocked transaction', 'file.waitFor(Boolean).then(say);'],
    ]) {
      it(`only once ${what} is over`, async () => {
        // An unreferenced timer fires only in a process that something else keeps alive.
        const child = host(`${source} setTimeout(() => say('alive'), 300).unref();`);
        expect(await child.line()).to.equal('alive');
        dir.write('data/n.json', '7');
        expect(await child.succeeded()).to.equal('alive\n7');
      });
    }

    it('by process.exit() inside exclusively, and leaves no lock', async () => {
      dir.write('data/n.json', '1');
      const child = host(
        `await exclusively([file], (tx) => (tx.write(file, 2), process.exit(3)));`,
      );
      expect(await child.ended).to.include({ code: 3, stderr: '' });
      expect(dir.list('data')).to.eql(['n.json']);
      expect(dir.json('data/n.json')).to.equal(1);
    });
  });

  it('replaces no function of fs or process in a program that only reads', async () => {
    dir.write('data/n.json', '1');
    const before = `
      require('node:worker_threads'); // Node itself wraps process.chdir when this loads.
      const functions = () => [fs.close, fs.closeSync, process.cwd, process.chdir];
      const atFirst = functions()`;
    const source = 'await file.get(); say(functions().every((each, i) => each === atFirst[i]));';
    expect(await host(source, before).succeeded()).to.equal('true');
    expect(dir.list('data')).to.eql(['n.json']);
  });

  describe("leaves the host's signals alone", () => {
    it('adds no listener, even for a moment, and replaces nothing', async () => {
      const before = `
        const { emit, reallyExit } = process;
        const listeners = () => process.eventNames().map((name) => [String(name), process.listenerCount(name)]);
        process.on('newListener', (name) => /^SIG/.test(name) && say(name));
        const atFirst = listeners().join()`;
      const source = `
        const isSame = () => process.emit === emit && process.reallyExit === reallyExit;
        await file.set(1);
        file.setSync(2);
        await exclusively([file], (tx) => (say(isSame()), tx.write(file, 3)));
        say(isSame() && listeners().join() === atFirst);`;
      expect(await host(source, before).succeeded()).to.equal('true\ntrue');
    });

    it('so that a busy updateSync loop dies on SIGTERM', async () => {
      const child = host(`for (;;) if (file.updateSync((n) => n + 1) === 3) say('busy');`);
      await child.line();
      expect(await child.kill('SIGTERM')).to.include({ signal: 'SIGTERM' });
      expect(dir.json('data/n.json')).to.be.at.least(3);
    });

    withSignals.it("so that the host's async shutdown completes", async () => {
      const before = `
        ${STAY}
        process.once('SIGTERM', async () => {
          await file.set(2);
          clearInterval(staying);
        })`;
      const child = host(`await file.set(1); say('ready');`, before);
      await child.line();
      expect(await child.kill('SIGTERM')).to.include({ code: 0 });
      expect(dir.json('data/n.json')).to.equal(2);
    });

    const hook = (major) =>
      `require(${JSON.stringify(SIGNAL_EXIT[major])})${major === 4 ? '.onExit' : ''}(() => void say('hook ${major}'));`;

    for (const order of ['3 us', '4 us', 'us 3', 'us 4', 'us 3 4', 'us 4 3']) {
      withSignals.it(
        `so that signal-exit still runs its hooks, loaded in the order: ${order}`,
        async () => {
          const steps = order.split(' ');
          const source = steps.map((step) => (step === 'us' ? 'await file.set(1);' : hook(+step)));
          const setUp = `${source.join('')} await file.update((n) => n + 1);`;
          const hooks = steps.filter((step) => step !== 'us').map((major) => `hook ${major}`);
          expect((await host(setUp).succeeded()).split('\n')).to.have.members(hooks);

          const child = host(`${setUp} ${STAY} say('ready');`);
          await child.line();
          const ended = await child.kill('SIGTERM');
          expect(ended.signal).to.equal('SIGTERM');
          expect(ended.stdout.trim().split('\n')).to.have.members(['ready', ...hooks]);
        },
      );
    }

    it("so that the host's own proper-lockfile, loaded after us, still unlocks at exit", async () => {
      await host(`await file.set(1); require('proper-lockfile').lockSync(args[0]);`).succeeded();
      expect(dir.list('data')).to.eql(['n.json']);
    });
  });

  it('exports each function under its own name', async () => {
    const source = `
      for (const entry of ['', '/testing', '/postgres', '/conf'])
        for (const [name, value] of Object.entries(await import('tfile-stm' + entry)))
          if (typeof value === 'function' && name !== 'default' && value.name !== name) say(name + ' is ' + value.name);`;
    expect(await host(source).succeeded()).to.equal('');
  });

  describe('costs little', () => {
    it('never blocks on an fsync or a lock in an async call', async () => {
      const before = `
        const calls = new Set();
        for (const [owner, name] of [[fs, 'fsyncSync'], [fs, 'fdatasyncSync'], [Atomics, 'wait']]) {
          const real = owner[name];
          owner[name] = (...given) => (calls.add(name), real(...given));
        }
        syncBuiltinESMExports()`;
      const source = `
        const other = tfile(args[0] + '2');
        const rival = (await import('tfile-stm')).createStm().tfile(args[0]);
        await file.set(1);
        await atomically((tx) => (tx.write(file, 2), tx.write(other, 2)));
        let queued;
        await exclusively([file], async (tx) => {
          await rival.set(0, { lockTimeout: 20 }).catch((error) => say(error.code));
          queued = rival.update((n) => n + 1);
          tx.write(file, 3);
        });
        await Promise.all([queued, file.waitFor((n) => n === 4), other.delete()]);
        say('async: ' + [...calls]);
        file.setSync(5);
        say('sync: ' + calls.has('fsyncSync'));`;
      expect(await host(source, before).succeeded()).to.equal('TFILE_LOCKED\nasync: \nsync: true');
    });

    it('makes two file system calls for a warm read', async () => {
      const path = dir.write('data/n.json', '1');
      await until(() => Date.now() - fs.statSync(path).ctimeMs > 50);
      const source = `
        await file.get();
        const calls = [];
        for (const owner of [fs.realpathSync, fs, fs.promises]) {
          for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
            if (typeof value !== 'function' || !/^[a-z]/.test(name)) continue;
            owner[name] = Object.assign((...given) => (calls.push(name), value(...given)), value);
          }
        }
        syncBuiltinESMExports();
        await file.get();
        const ofAsync = calls.splice(0);
        file.getSync();
        say(JSON.stringify([ofAsync, calls]));`;
      const two = ['lstatSync', 'statSync'];
      expect(JSON.parse(await host(source).succeeded())).to.eql([two, two]);
    });
  });
});
