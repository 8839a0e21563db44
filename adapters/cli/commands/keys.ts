/** `tfile keys`. */
import { statSync } from 'node:fs';
import { tdir } from '../../entries/index.js';
import { checkName, type CommonOptions, withLockNotices } from '../files.js';
import { Failure, print } from '../report.js';

/** Prints the keys of a directory's entries, one on each line, or as one JSON array. */
export async function keys(
  directory: string,
  options: CommonOptions & { extension?: string; json?: boolean },
): Promise<void> {
  checkName(directory);
  const { extension, lockSuffix } = options;
  const entries = tdir(directory, { extension, lockSuffix });
  const found = await withLockNotices(options, (limits) => entries.keys.get(limits));
  if (!statSync(entries.path, { throwIfNoEntry: false }))
    throw new Failure('no', `There is no directory ${directory}.`);
  if (options.json) return print(JSON.stringify(found));
  if (found.some((key) => /[\n\r]/.test(key)))
    throw new Failure(
      'usage',
      'A key has a line break in it, so the keys cannot go one on each line. Use --json.',
    );
  if (found.length > 0) print(found.join('\n'));
}
