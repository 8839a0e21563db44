import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { memoryStore, tbox, TFileError } from '../../entries/index.js';
import { withChild } from '../child.js';
import { type CommonOptions, open, withLockNotices } from '../files.js';
import { Failure, explain } from '../report.js';

/** `tfile edit`. No lock is held while the editor is open. */
export async function edit(file: string, options: CommonOptions): Promise<void> {
  const editor = process.env.VISUAL?.trim() || process.env.EDITOR?.trim();
  if (!editor) throw new Failure('usage', 'Set VISUAL or EDITOR to the editor to use.');
  const ref = open<Uint8Array>(file, { ...options, format: 'bytes' });
  const before = await withLockNotices(options, (limits) => ref.get(limits));
  const original = before ?? new Uint8Array();
  const copy = privateCopy(file, original);
  try {
    await runEditor(editor, copy);
    const after = readFileSync(copy);
    if (!after.equals(original)) {
      checkParses(resolve(file), after, options);
      const isSet = await withLockNotices(options, (limits) =>
        ref.compareAndSet(before, after, limits),
      );
      if (!isSet) {
        throw new Error(`${file} was changed while the editor was open, so nothing was written.`);
      }
    }
  } catch (error) {
    throw new Failure(
      'failed',
      explain(error) + (existsSync(copy) ? ` Your copy is kept at ${copy}` : ''),
    );
  }
  rmSync(dirname(copy), { recursive: true, force: true });
}

/** Copies the file into a private directory, which also protects the editor's temporary files. */
function privateCopy(file: string, bytes: Uint8Array): string {
  const directory = mkdtempSync(join(process.getBuiltinModule('node:os').tmpdir(), 'tfile-edit-'));
  const copy = join(directory, basename(file));
  writeFileSync(copy, bytes, { mode: 0o600 });
  return copy;
}

/**
 * Runs `editor`, a shell command such as `code --wait`. On POSIX, the path is passed as an
 * argument.
 */
async function runEditor(editor: string, path: string): Promise<void> {
  const status = await withChild((run) =>
    process.platform === 'win32'
      ? run(`${editor} "${path}"`, [], { shell: true })
      : run('/bin/sh', ['-c', `exec env ${editor} "$1"`, 'sh', path]),
  );
  if (status !== 0)
    throw new Error(`The editor exited with status ${status}, so nothing was written.`);
}

function checkParses(name: string, bytes: Uint8Array, { format, encoding }: CommonOptions): void {
  const store = memoryStore();
  tbox<Uint8Array>(store, name, { format: 'bytes' }).setSync(bytes);
  try {
    tbox(store, name, { format, encoding }).getSync();
  } catch (error) {
    if (!(error instanceof TFileError && error.line !== undefined)) throw error;
    const place = `line ${error.line}, column ${error.column}`;
    throw new Error(`The edited text has a syntax error at ${place}, so nothing was written.`, {
      cause: error,
    });
  }
}
