/** Prints changes in the form that `git apply` and `patch` read. */
import { isUtf8 } from 'node:buffer';
import { isAbsolute, relative, sep } from 'node:path';
import { type Difference, differences, linesOf } from './differences.js';
import type { ByteChange } from './held-attempt.js';

const CONTEXT_LINES = 3;

/** The diff of `changes`. A file under `directory` gets a relative name. */
export function unifiedDiff(changes: readonly ByteChange[], directory: string): string {
  // Git would take the lines after the header of an empty file for part of that header.
  const [usual, empty] = [[] as string[], [] as string[]];
  for (const change of changes) {
    const { before, after } = change;
    const [from, to] = namesOf(change, directory);
    const [oldName, newName] = [before ? from : '/dev/null', after ? to : '/dev/null'];
    const [oldText, newText] = [before, after].map(textOf);
    if (oldText === undefined || newText === undefined)
      usual.push(`Binary files ${oldName} and ${newName} differ\n`);
    else if (oldText === newText)
      empty.push(`diff --git ${from} ${to}\n${before ? 'deleted' : 'new'} file mode 100644\n`);
    else
      usual.push(
        `--- ${ended(oldName)}\n+++ ${ended(newName)}\n${hunksOf(linesOf(oldText), linesOf(newText))}`,
      );
  }
  return [...usual, ...empty].join('');
}

/** Nothing, if the bytes are not UTF-8 text. An encrypted file never is. */
function textOf(bytes: Uint8Array = new Uint8Array()): string | undefined {
  return isUtf8(bytes) && !bytes.includes(0) ? Buffer.from(bytes).toString() : undefined;
}

/** The real path is used, since git does not follow links. */
function namesOf({ cell: { key }, boxes: [box] }: ByteChange, directory: string): [string, string] {
  const path = isAbsolute(key) ? relative(directory, key) : key;
  if (path.split(sep)[0] === '..' || isAbsolute(path))
    return [quoted(box.address.key), quoted(box.address.key)];
  const name = path.replaceAll(sep, '/');
  return [quoted(`a/${name}`), quoted(`b/${name}`)];
}

function quoted(name: string): string {
  const octal = (byte: number) => `\\${byte.toString(8).padStart(3, '0')}`;
  const special = sep === '/' ? /[\p{Cc}"\\]/gu : /[\p{Cc}"]/gu;
  const escaped = name.replace(special, (character) =>
    [...Buffer.from(character)].map(octal).join(''),
  );
  return escaped === name ? name : `"${escaped}"`;
}

/** A tab marks the end of a name that has spaces. */
function ended(name: string): string {
  return name.includes(' ') ? `${name}\t` : name;
}

function hunksOf(before: string[], after: string[]): string {
  const groups: Difference[][] = [];
  for (const each of differences(before, after)) {
    const last = groups.at(-1);
    if (last && each.start - last.at(-1)!.end <= 2 * CONTEXT_LINES) last.push(each);
    else groups.push([each]);
  }
  const marked = (mark: string, lines: readonly string[]) =>
    lines
      .map((line) => mark + line + (line.endsWith('\n') ? '' : '\n\\ No newline at end of file\n'))
      .join('');
  const range = (start: number, count: number) => `${count === 0 ? start : start + 1},${count}`;
  let shift = 0;
  const hunks = groups.map((group) => {
    const first = Math.max(group[0]!.start - CONTEXT_LINES, 0);
    const last = Math.min(group.at(-1)!.end + CONTEXT_LINES, before.length);
    let [at, body, growth] = [first, '', 0];
    for (const { start, end, pieces } of group) {
      body +=
        marked(' ', before.slice(at, start)) +
        marked('-', before.slice(start, end)) +
        marked('+', pieces);
      [at, growth] = [end, growth + pieces.length - (end - start)];
    }
    const header = `@@ -${range(first, last - first)} +${range(first + shift, last - first + growth)} @@\n`;
    shift += growth;
    return header + body + marked(' ', before.slice(at, last));
  });
  return hunks.join('');
}
