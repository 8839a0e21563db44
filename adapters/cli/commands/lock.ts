import { begin } from '../../entries/index.js';
import { withChild } from '../child.js';
import { inheritedDescriptors } from '../descriptors.js';
import { type CommonOptions, open, withLockNotices } from '../files.js';
import { Failure } from '../report.js';

/** `tfile lock`. Gives the command's exit status. */
export function lock(
  files: readonly string[],
  [command, ...args]: readonly string[],
  options: CommonOptions,
): Promise<number> {
  if (files.length === 0 || !command) {
    throw new Failure('usage', 'lock takes files, then --, then a command.');
  }
  const descriptors = inheritedDescriptors();
  // The files are opened as bytes, so that they can be locked even if they do not parse.
  const refs = files.map((file) => open(file, { ...options, format: 'bytes' }));
  return withChild(async (run) => {
    const held = await withLockNotices(options, (limits) => begin(refs, limits));
    try {
      return await run(command, args, { descriptors });
    } finally {
      // The transaction is never committed, since the command may change the files itself.
      await held.rollback();
    }
  });
}
