import { begin } from '../entries/index.js';
import { withChild } from './child.js';
import { inheritedDescriptors } from './descriptors.js';
import { type CommonOptions, open, patiently } from './files.js';
import { Failure } from './report.js';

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
  // As bytes, a file can be locked whether or not it parses.
  const refs = files.map((file) => open(file, { ...options, format: 'bytes' }));
  return withChild(async (run) => {
    const held = await patiently(files, options, (limits) => begin(refs, limits));
    try {
      return await run(command, args, { descriptors });
    } finally {
      // Never committed, since the command is free to change the files itself.
      await held.rollback();
    }
  });
}
