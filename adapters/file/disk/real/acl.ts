/**
 * POSIX access control lists (ACLs) on Linux. Node can neither read nor write one, so this module
 * asks GNU `ls` whether a file has one, and GNU `cp` to copy it.
 */
import fs from 'node:fs';
import { dirname } from 'node:path';
import { nowMs } from '../../../../lib/base/clock.js';
import type { Acls, Stat } from '../disk.js';
import { sameIdentity } from '../identity.js';
import { withoutGroupAccess } from '../permissions.js';

const { O_RDONLY, O_NONBLOCK, O_NOFOLLOW } = fs.constants;

/** How many files are remembered as having no ACL. */
const MOST_REMEMBERED = 10_000;

/**
 * How long that is remembered. A default ACL that is added to the directory shows only after this.
 */
const REMEMBER_MS = 10_000;

const TOOL_TIMEOUT_MS = 5000;

/** The ACLs of the real file system. */
export class LinuxAcls implements Acls {
  readonly #withoutAcl = new Map<string, { stat: Stat; readonly expiresAt: number }>();

  isPossible(path: string, stat: Stat): boolean {
    // Where a file has an ACL, its group bits are the ACL's mask. Copying the mode alone would give
    // that access to the whole group, which matters only if others do not have it anyway.
    if (withoutGroupAccess(stat.mode) === stat.mode) return false;
    const known = this.#withoutAcl.get(path);
    if (known && sameIdentity(known.stat, stat) && nowMs() < known.expiresAt) return false;
    this.#withoutAcl.delete(path);
    // A new file inherits its directory's default ACL, which the old file may not have.
    if (countAcls([path, dirname(path)]) !== 0) return true;
    if (this.#withoutAcl.size >= MOST_REMEMBERED) this.#withoutAcl.clear();
    this.#withoutAcl.set(path, { stat, expiresAt: nowMs() + REMEMBER_MS });
    return false;
  }

  noteReplaced(path: string): void {
    const known = this.#withoutAcl.get(path);
    if (!known) return;
    try {
      const stat = fs.statSync(path);
      // Setting an ACL usually changes the mode, so a different mode means that one may be there.
      if (stat.mode === known.stat.mode) known.stat = stat;
    } catch {
      // The remembered stat no longer matches the file, so the next commit looks for an ACL again.
    }
  }
}

/** Gives the file `to` the mode and the ACL of the file `from`, and says whether that worked. */
export function copyAcl(from: string, to: string): boolean {
  const descriptors: number[] = [];
  try {
    // The tool gets descriptors, so that root cannot be led through a link to change another file.
    for (const path of [from, to])
      descriptors.push(fs.openSync(path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW));
    const paths = ['/proc/self/fd/3', '/proc/self/fd/4'];
    const copied = runTool('cp', ['--attributes-only', '--preserve=mode', ...paths], descriptors);
    // A `cp` that was built without ACL support copies only the mode, and reports no error.
    return copied !== undefined && [0, 2].includes(countAcls([from, to]) ?? NaN);
  } finally {
    for (const descriptor of descriptors) fs.closeSync(descriptor);
  }
}

/** How many of `paths` have an ACL, or `undefined` if this machine cannot tell. */
function countAcls(paths: readonly string[]): number | undefined {
  // BusyBox's `ls` never shows an ACL. It refuses this option, and so counts as unable to tell.
  const listing = runTool('ls', ['-ldn', '--quoting-style=escape', '--', ...paths]);
  return listing?.split('\n').filter((line) => line[10] === '+').length;
}

/** Runs a system tool without a shell. Gives its output, or `undefined` if it failed in any way. */
function runTool(name: string, args: string[], descriptors: number[] = []): string | undefined {
  const path = process.env.PATH?.split(':').filter((directory) => directory.startsWith('/')) ?? [];
  try {
    return process.getBuiltinModule('node:child_process').execFileSync(name, args, {
      env: { PATH: [...path, '/usr/bin', '/bin'].join(':'), LC_ALL: 'C' },
      stdio: ['ignore', 'pipe', 'ignore', ...descriptors],
      encoding: 'latin1',
      timeout: TOOL_TIMEOUT_MS,
    });
  } catch {
    // The tool is missing, is not GNU's, or may not be started. Every caller has a safe answer.
    return undefined;
  }
}
