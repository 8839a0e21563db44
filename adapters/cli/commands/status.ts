/** The `status` and `recover` commands, which inspect and clear locks and unfinished commits. */
import {
  type FileStatus,
  inspectFile,
  recoverFile,
  type UnfinishedCommit,
} from '../../entries/index.js';
import {
  checkName,
  type CommonOptions,
  describeLock,
  describeRecovery,
  withLockNotices,
} from '../files.js';
import { interruption } from '../interrupt.js';
import { toJson } from '../json.js';
import { EXIT, explain, print, printError } from '../report.js';

type Options = CommonOptions & { json?: boolean };

/** `tfile status`. */
export function status(files: readonly string[], options: Options): Promise<void> {
  return forEach(files, (file) => {
    const found = inspectFile(file, { lockSuffix: options.lockSuffix });
    return options.json ? [toJson(found)] : describe(file, found);
  });
}

/** `tfile recover`. */
export function recover(files: readonly string[], options: Options): Promise<void> {
  const { lockSuffix, json } = options;
  return forEach(files, async (file) => {
    const recoveries = await withLockNotices(options, (limits) =>
      recoverFile(file, { lockSuffix, ...limits }),
    );
    const found = inspectFile(file, { lockSuffix });
    if (json) return [toJson({ ...found, recoveries })];
    return [...recoveries.map(describeRecovery), ...describe(file, found)];
  });
}

/** Processes every file, even if one fails. Output comes last, so a closed pipe cannot stop it. */
async function forEach(
  files: readonly string[],
  linesOf: (file: string) => string[] | Promise<string[]>,
): Promise<void> {
  files.forEach(checkName);
  const lines: string[] = [];
  for (const file of files) {
    try {
      lines.push(...(await linesOf(file)));
    } catch (error) {
      interruption.throwIfAborted();
      printError(explain(error));
      process.exitCode = EXIT.failed;
    }
  }
  lines.forEach(print);
}

function describe(file: string, { lock, unfinishedCommit, savedCopies }: FileStatus): string[] {
  const facts = [
    lock ? describeLock(lock) : 'not locked',
    ...(unfinishedCommit ? [describeCommit(unfinishedCommit)] : []),
    ...savedCopies.map((path) => `saved copy ${path}`),
  ];
  return facts.map((fact) => `${file}: ${fact}`);
}

function describeCommit({ state, problem }: UnfinishedCommit): string {
  if (state === 'unresolved') return `unfinished commit, unresolved. ${problem}`;
  return `unfinished commit, which recovery will ${state === 'committed' ? 'finish' : 'drop'}`;
}
