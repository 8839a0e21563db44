/** The recorder for Node programs. It works on every system, and knows the program's lines. */
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { checkLogSize, eventsIn, operationForName } from '../events.js';
import type { Recorder } from '../recorder.js';
import { MARK, runToEnd } from '../run.js';
import { intercept, type PreloadSettings } from './intercept.js';
import { withLatestChanges } from './latest.js';
import { recordFiles } from './record-files.js';
import { recordSurroundings } from './record-surroundings.js';

/** Runs the program with the recording code preloaded into each of its Node processes. */
export const recordWithNode: Recorder = async (run, { folder, log }, injection) => {
  const [preload, stdout] = [join(folder, 'preload.cjs'), join(folder, 'stdout')];
  const settings: PreloadSettings = { root: run.cwd, log, stdout, mark: MARK, injection };
  const source = [
    // Some compilers wrap functions in a helper called `__name`.
    'const __name = (value) => value;',
    `const settings = ${JSON.stringify(settings)};`,
    `(${String(recordSurroundings)})(settings);`,
    `(${String(recordFiles)})(settings, (${String(intercept)})(settings), ${String(operationForName)});`,
  ];
  fs.writeFileSync(preload, source.join('\n'));
  const NODE_OPTIONS = `--require ${JSON.stringify(preload)} ${run.env.NODE_OPTIONS ?? ''}`;
  // Output goes to a file, so that the recorder can see at each operation how much there has been.
  const ending = await runToEnd({ ...run, env: { ...run.env, NODE_OPTIONS }, stdout });
  const started = { note: 'started', name: basename(run.command[0]!), pid: ending.pid };
  fs.appendFileSync(log, `${JSON.stringify(started)}\n`);
  const output = fs.readFileSync(stdout);
  // A run that has failed by itself is not replayed, and its last line may be cut short.
  if (injection || ending.status === 0) reorder(log, output.length);
  return { ending, stdout: output, waysToFail: (each) => [each] };
};

function reorder(log: string, printed: number): void {
  checkLogSize(fs.statSync(log).size);
  const fd = fs.openSync(`${log}.ordered`, 'w');
  try {
    for (const event of withLatestChanges(eventsIn(log), printed))
      fs.writeFileSync(fd, `${JSON.stringify(event)}\n`);
  } finally {
    fs.closeSync(fd);
  }
  fs.renameSync(`${log}.ordered`, log);
}
