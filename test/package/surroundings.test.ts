import { expect } from 'chai';
import { statSync } from 'node:fs';
import { begin, tfile } from '../../adapters/entries/index.js';
import { useDirectory } from '../support/files.js';
import { withModes } from '../support/platforms.js';
import { useProcesses } from '../support/processes.js';

withModes.describe('a file in which another tool keeps secrets', () => {
  const dir = useDirectory();
  const modeAfterWrite = async (name, options = {}) => {
    await tfile(dir.path(name), options).set({ section: { token: 'x' } });
    return statSync(dir.path(name)).mode & 0o777;
  };

  it('is private when it is new', async () => {
    const names = [
      '.npmrc',
      '.pypirc',
      '.aws/credentials',
      '.kube/config',
      '.my.cnf',
      '.docker/config.json',
    ];
    for (const name of names) expect(await modeAfterWrite(name), name).to.equal(0o600);
    expect(await modeAfterWrite('.aws/config')).to.equal(
      statSync(dir.write('plain', '')).mode & 0o777,
    );
  });

  it('keeps its own mode, or takes the one that was given', async () => {
    const before = statSync(dir.write('.npmrc', '', { mode: 0o644 })).mode & 0o777;
    expect(await modeAfterWrite('.npmrc')).to.equal(before);
    expect(await modeAfterWrite('.pypirc', { mode: 0o640 })).to.equal(0o640);
  });
});

describe("a host that cannot sleep, such as Electron's renderer", () => {
  const dir = useDirectory();
  const { evaluate } = useProcesses();
  const LIMITS = {
    SharedArrayBuffer: 'delete globalThis.SharedArrayBuffer;',
    'Atomics.wait': 'Atomics.wait = () => { throw new TypeError("Not allowed here."); };',
  };

  for (const [name, limit] of Object.entries(LIMITS)) {
    it(`reads, writes and waits for a lock without ${name}`, async () => {
      const held = await begin([tfile(dir.write('a.json', '1'))]);
      const child = evaluate(
        `${limit}
        const file = (await import('tfile-stm')).tfile(args[0]);
        try {
          file.setSync(0, { lockTimeout: 20 });
        } catch (error) {
          console.log(error.code);
        }
        file.updateSync((n) => n + 1);
        await file.update((n) => n + 1);`,
        dir.path('a.json'),
      );
      expect(await child.line().finally(() => held.rollback())).to.equal('TFILE_LOCKED');
      await child.succeeded();
      expect(dir.json('a.json')).to.equal(3);
    });
  }
});
