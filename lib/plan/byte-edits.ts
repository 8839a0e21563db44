/** Edits that restore a file's exact bytes, and that hold only the words which differ. */
import { differences, linesOf } from './differences.js';

/** The bytes from `start` up to `end` are replaced by these, which have one character for each byte. */
export type ByteEdit = readonly [start: number, end: number, bytes: string];

const textOf = (bytes: Uint8Array | undefined) => Buffer.from(bytes ?? []).toString('latin1');
const wordsOf = (lines: readonly string[]) => lines.join('').match(/\w+|\W/g) ?? [];

/** The edits that turn `from` into `to`. */
export function byteEdits(from: Uint8Array | undefined, to: Uint8Array | undefined): ByteEdit[] {
  const lines = linesOf(textOf(from));
  const lineStarts = startsOf(lines, 0);
  return differences(lines, linesOf(textOf(to))).flatMap(({ start, end, pieces }) => {
    const words = wordsOf(lines.slice(start, end));
    const starts = startsOf(words, lineStarts[start]!);
    return differences(words, wordsOf(pieces)).map((edit): ByteEdit => [
      starts[edit.start]!,
      starts[edit.end]!,
      edit.pieces.join(''),
    ]);
  });
}

/** `bytes` after `edits`. */
export function withByteEdits(
  bytes: Uint8Array | undefined,
  edits: readonly ByteEdit[],
): Uint8Array {
  const text = textOf(bytes);
  const pieces = edits.map(
    ([start, , added], i) => text.slice(edits[i - 1]?.[1] ?? 0, start) + added,
  );
  return Buffer.from(pieces.join('') + text.slice(edits.at(-1)?.[1] ?? 0), 'latin1');
}

/** Where each of `pieces` starts, and where the last ends. */
function startsOf(pieces: readonly string[], offset: number): number[] {
  return [offset, ...pieces.map(({ length }) => (offset += length))];
}
