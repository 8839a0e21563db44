/** What the workers of one run of mocha share: a directory, and work that is done only once. */
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export function mochaGlobalSetup() {
  // Node would parse that file at the start of each of a thousand children. Only npm needs it.
  process.env.TFILE_TEST_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS ?? '';
  delete process.env.NODE_EXTRA_CA_CERTS;
  process.env.TFILE_TEST_RUN = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tfile-run-')));
}

export function mochaGlobalTeardown() {
  fs.rmSync(at(), { recursive: true, force: true });
}

/** A path in the run's directory. */
export const at = (...names) => join(process.env.TFILE_TEST_RUN, ...names);

/** A function that awaits `work`, which the first worker to ask does for all. */
export function onceForAll(name, work) {
  async function doOrAwait() {
    if (!claim(at(`${name}.claimed`))) {
      while (!fs.existsSync(at(`${name}.ended`))) await sleep(50);
      if (!fs.existsSync(at(`${name}.done`))) throw new Error(`Another worker failed at ${name}.`);
      return;
    }
    try {
      await work();
      claim(at(`${name}.done`));
    } finally {
      claim(at(`${name}.ended`));
    }
  }
  let outcome;
  return () => (outcome ??= doOrAwait());
}

function claim(path) {
  try {
    return (fs.mkdirSync(path), true);
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
    return false;
  }
}
