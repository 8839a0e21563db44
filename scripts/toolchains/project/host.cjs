// A host program that has its own write-file-atomic, proper-lockfile, fs-extra and signal-exit. It
// checks that each behaves as it does without tfile. rows.js loads them before or after tfile.
const assert = process.getBuiltinModule('node:assert');
const fs = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');

const directory = process.env.HOST_DIRECTORY;
const signalListeners = () => process.listenerCount('SIGTERM');

/** Commits, after evicting a dead holder, so that tfile loads all four of its packages. */
function useTfile({ tfile }) {
  const before = signalListeners();
  fs.mkdirSync(join(directory, 'ours.json.lock/host_realm_0_0_0_dead/stage'), { recursive: true });
  tfile(join(directory, 'ours.json')).setSync(1);
  assert.equal(signalListeners(), before);
}

async function useOwnPackages({ writeFileAtomic, lockfile, fsExtra, onExit }) {
  const path = join(directory, 'theirs.json');
  const temporaryNames = new Set();
  for (let i = 0; i < 5; i++)
    await writeFileAtomic(path, '1', { tmpfileCreated: (name) => temporaryNames.add(name) });
  assert.equal(temporaryNames.size, 5);

  // fs-extra gets this function from graceful-fs.
  assert.equal(typeof fsExtra.gracefulify, 'function');

  // Their exit hooks must remove this lock and this temporary file, and then print.
  lockfile.lockSync(path);
  onExit(() => void fs.writeSync(1, 'The program ran to its end.\n'));
  await writeFileAtomic(path, '2', { tmpfileCreated: () => process.exit(0) });
}

module.exports = { useOwnPackages, useTfile };
