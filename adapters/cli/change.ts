import { atomically, plan, type Tx } from '../entries/index.js';
import { type CommonOptions, withLockNotices } from './files.js';
import { output } from './report.js';

/** The option of the commands that change values. */
export interface ChangeOptions extends CommonOptions {
  dryRun?: boolean;
}

/** Commits `body`. With `--dry-run`, it prints the diff instead. */
export async function change(options: ChangeOptions, body: (tx: Tx) => void): Promise<void> {
  await withLockNotices(options, async (limits) => {
    if (options.dryRun) output().write((await plan(body, limits)).diff());
    else await atomically(body, limits);
  });
}
