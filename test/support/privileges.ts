import { spawnSync } from 'node:child_process';

/** Users that need no account. Each has a group of its own number, and is a member of `TEAM`. */
export const ALICE = 61001;
export const BOB = 61002;
export const TEAM = 61000;

/** `it`, for a test that is pending unless it is run by root. */
export function itAsRoot(title, test) {
  if (process.getuid?.() === 0) it(title, test);
  else it.skip(`${title} (needs root)`);
}

/**
 * The start of a module for `evaluate` that goes on as `uid`. The checkout may be unreadable to
 * that user, so a first write loads the packages that are loaded late.
 */
export const becoming = (uid) => `
  import fs from 'node:fs';
  import os from 'node:os';
  import { atomically, exclusively, tfile } from 'tfile-stm';
  const scratch = fs.mkdtempSync(os.tmpdir() + '/tfile-');
  tfile(scratch + '/new/file.json').setSync(1);
  fs.rmSync(scratch, { recursive: true });
  process.umask(0o022);
  process.setgroups([${TEAM}]);
  process.setgid(${uid});
  process.setuid(${uid});
  const codeOf = (promise) => promise.then(() => 'ok', (error) => error.code);
`;

/** Runs a command that takes a privilege, and leaves the mocha test pending if it is refused. */
export function runOrSkip(test, command, ...args) {
  if (spawnSync(command, args).status !== 0) test.skip();
}

/** Gives `mount(test, ...args, target)`. Call it before `useDirectory`, so that it unmounts first. */
export function useMounts() {
  const targets: string[] = [];
  afterEach(() => targets.splice(0).forEach((target) => spawnSync('umount', ['--lazy', target])));
  return (test, ...args) => {
    runOrSkip(test, 'mount', ...args);
    targets.unshift(args.at(-1));
  };
}
