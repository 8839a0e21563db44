import { expect } from 'chai';
import fc from 'fast-check';
import { mkdirSync } from 'node:fs';
import { isA } from '../../../../adapters/file/disk/disk.js';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { SimulatedDisk } from '../../../../adapters/file/disk/simulated/disk.js';
import { SimulatedMachine } from '../../../../adapters/file/simulated-machine.js';
import { runSync } from '../../../../lib/base/steps.js';
import { allPowerCuts } from '../../../support/crashes.js';
import { useDirectory } from '../../../support/files.js';
import { notOnWindows } from '../../../support/platforms.js';

describe('the simulated disk', () => {
  const dir = useDirectory();

  const describeStat = (stat) => stat && [stat.mode, isA('file', stat) && stat.size];
  const OPERATIONS = {
    mkdir: (disk, path) => disk.mkdir(path, 0o1755),
    ensureDirectory: (disk, path) => disk.ensureDirectory(path, 0o700),
    write: (disk, path, other) => disk.write(path, Buffer.from(other.slice(-3)), { mode: 0o640 }),
    // The file store renames only files.
    rename: (disk, path, other) =>
      isA('directory', disk.stat(path)) ? 'skipped' : disk.rename(path, other),
    unlink: (disk, path) => disk.unlink(path),
    rmdir: (disk, path) => disk.rmdir(path),
    sweep: (disk, path) => disk.sweep(path),
    list: (disk, path) => disk.list(path).sort(),
    hasFiles: (disk, path) => disk.hasFiles(path),
    stat: (disk, path) => describeStat(disk.stat(path)),
    realpath: (disk, path) => disk.realpath(path),
    fsync: (disk, path) => runSync(disk.fsync([path])).map((error) => error.code),
    read(disk, path) {
      const file = disk.open(path);
      try {
        return file && isA('file', file.stat) && Buffer.from(file.read()).toString();
      } finally {
        file?.close();
      }
    },
  };

  function outcome(disk, name, paths) {
    try {
      return OPERATIONS[name](disk, ...paths);
    } catch (error) {
      // Node's versions differ on whether a path through a file is an error or just absent.
      return error.code === 'ENOTDIR' && /stat|read|sweep/.test(name) ? undefined : error.code;
    }
  }

  notOnWindows('it models POSIX modes and error codes').it(
    'agrees with the real one on random sequences of operations',
    () => {
      const path = fc.array(fc.constantFrom('a', 'b'), { minLength: 1, maxLength: 3 });
      const names = [
        ...Object.keys(OPERATIONS),
        'mkdir',
        'mkdir',
        'write',
        'write',
        'rename',
        'rename',
      ];
      const operation = fc.tuple(fc.constantFrom(...names), path, path);
      const umask = process.umask(0o022);
      let run = 0;
      const agrees = (operations) => {
        const root = dir.path(String(run++));
        const [real, simulated] = [new NodeDisk(), new SimulatedDisk()];
        mkdirSync(root);
        simulated.ensureDirectory(root, undefined);
        for (const [name, ...steps] of operations) {
          const paths = steps.map((names) => [root, ...names].join('/'));
          expect(outcome(simulated, name, paths), `${name} ${paths}`).to.eql(
            outcome(real, name, paths),
          );
        }
      };
      try {
        fc.assert(fc.property(fc.array(operation, { minLength: 40, maxLength: 60 }), agrees), {
          seed: 1,
          numRuns: 150,
        });
      } finally {
        process.umask(umask);
      }
    },
  );

  it('loses or tears only what is unsynced, in every combination', () => {
    const machine = SimulatedMachine.with({ old: 'old' });
    const { disk } = machine;
    const outcomes = () =>
      allPowerCuts(machine).map((cut) =>
        [...cut.files()].map(([path, bytes]) => `${path}=${Buffer.from(bytes)}`).join(),
      );
    disk.write('/new', Buffer.from('1234'), {});
    expect(outcomes()).to.have.members([
      'old=old',
      ...['1234', '', '12', '\0\0\0\0'].map((text) => `new=${text},old=old`),
    ]);
    runSync(disk.fsync(['/new']));
    disk.unlink('/old');
    expect(outcomes()).to.have.members(['', 'old=old', 'new=1234', 'new=1234,old=old']);
    runSync(disk.fsync(['/']));
    expect(outcomes()).to.eql(['new=1234']);
  });
});
