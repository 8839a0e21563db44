import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { change, type ChangeOptions } from '../change.js';
import { open } from '../files.js';
import { keepFloats, withFloatsMarked } from '../floats.js';
import { isMapping, parseJson } from '../json.js';
import { type Operation, patched, problemWith } from '../patch.js';
import { Failure, explain } from '../report.js';

/** `tfile apply`. A file that is missing or blank is patched as `{}`. */
export async function apply(source: string | undefined, options: ChangeOptions): Promise<void> {
  const text = await readPatch(source);
  const [patches, marked] = [patchesIn(text), patchesIn(withFloatsMarked(text))];
  const jobs = patches.map(([file, operations], i) => ({
    file,
    operations,
    markedChanges: marked[i]![1].filter(({ op }) => op !== 'test'),
    ref: open(file, options),
  }));
  await change(options, (tx) => {
    for (const { file, operations, markedChanges, ref } of jobs) {
      const before = tx.isEmpty(ref) ? {} : tx.read(ref);
      const value = patched(before, operations, file);
      if (markedChanges.length === 0) continue;
      tx.write(ref, value);
      keepFloats(tx, file, options, [], [value, patched(before, markedChanges, file)]);
    }
  });
}

async function readPatch(source = '-'): Promise<string> {
  const { buffer } = process.getBuiltinModule('node:stream/consumers');
  const bytes = await buffer(source === '-' ? process.stdin : createReadStream(source)).catch(
    (error) => {
      throw new Failure('failed', `Cannot read the patch: ${explain(error)}`);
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
