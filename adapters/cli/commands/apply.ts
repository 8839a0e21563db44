import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { atomically } from '../../entries/index.js';
import { type CommonOptions, open, withLockNotices } from '../files.js';
import { isMapping, parseJson } from '../json.js';
import { type Operation, patched, problemWith } from '../patch.js';
import { Failure, messageOf } from '../report.js';

/** `tfile apply`. A file that is missing or blank is patched as `{}`. */
export async function apply(source: string | undefined, options: CommonOptions): Promise<void> {
  const patches = patchesIn(await readPatch(source));
  const jobs = patches.map(([file, operations]) => ({
    file,
    operations,
    ref: open(file, options),
  }));
  const files = jobs.map(({ file }) => file);
  await withLockNotices(files, options, (limits) =>
    atomically((tx) => {
      for (const { file, operations, ref } of jobs) {
        const value = patched(tx.isEmpty(ref) ? {} : tx.read(ref), operations, file);
        if (operations.some(({ op }) => op !== 'test')) tx.write(ref, value);
      }
    }, limits),
  );
}

async function readPatch(source = '-'): Promise<string> {
  const { buffer } = process.getBuiltinModule('node:stream/consumers');
  const bytes = await buffer(source === '-' ? process.stdin : createReadStream(source)).catch(
    (error) => {
      throw new Failure('failed', `Cannot read the patch: ${messageOf(error)}`);
    },
  );
  if (!isUtf8(bytes)) throw new Failure('usage', 'The patch is not UTF-8.');
  return new TextDecoder().decode(bytes);
}

function patchesIn(text: string): [file: string, operations: Operation[]][] {
  const parsed = parseJson(text);
  if ('problem' in parsed) throw new Failure('usage', `The patch ${parsed.problem}.`);
  if (!isMapping(parsed.value) || !Object.values(parsed.value).every(Array.isArray)) {
    throw new Failure('usage', 'The patch must look like { "FILE": [operations] }.');
  }
  const patches = Object.entries(parsed.value as Record<string, Operation[]>);
  for (const [file, operations] of patches) {
    operations.forEach((operation, index) => {
      const problem = problemWith(operation);
      if (problem) throw new Failure('usage', `Operation ${index + 1} for ${file} ${problem}.`);
    });
  }
  return patches;
}
