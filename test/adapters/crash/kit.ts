/** What the tests of `crashTestProgram` share. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { CrashTestError, crashTestProgram } from '../../../adapters/entries/testing.js';
import { skipIf } from '../../support/platforms.js';

const isInstalled = (program) => !spawnSync(program, ['--version']).error;

/** `it` and `describe`, for tests that need strace and these programs. */
export function withStrace(...programs) {
  const missing = ['strace', ...programs].filter(
    (each) => process.platform !== 'linux' || !isInstalled(each),
  );
  return skipIf(missing.length > 0, `needs ${missing.join(' and ')}, on Linux`);
}

/** Makes a suite for each recorder. */
export function withEachRecorder(title, suite) {
  describe(`${title}, with Node's recorder`, () => suite('node'));
  withStrace().describe(`${title}, with strace`, () => suite('strace'));
}

const HELPERS = `const sync = (path, call = 'fsyncSync') => { const fd = fs.openSync(path, process.platform === 'win32' ? 'r+' : 'r'); fs[call](fd); fs.closeSync(fd); }; const saved = () => fs.writeSync(1, 'saved');`;

/** The command that runs `source`, which can use `sync(path)` and `saved()`. */
export const node = (source) => [process.execPath, '-e', HELPERS + source];

/** The descriptions of the causes for which a program fails. There are none if it passes. */
export async function causesOf(options) {
  try {
    await crashTestProgram(options);
    return [];
  } catch (error) {
    if (!(error instanceof CrashTestError)) throw error;
    return error.causes.map(({ description }) => description);
  }
}

/** The check that the file `name` is `old` or `new`, and is `new` once the program has said so. */
export const isOldOrNew =
  (name = 'db') =>
  ({ files, stdout }) =>
    (stdout.includes('saved') ? ['new'] : ['old', 'new']).includes(String(files.get(name)).trim());

/** Whether a process exists, and is not merely waiting to be reaped. */
export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return (
      process.platform !== 'linux' ||
      !/^State:\s+Z/m.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))
    );
  } catch {
    return false;
  }
}
