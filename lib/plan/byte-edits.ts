/** Edits that restore a file's exact bytes, and that hold only the words which differ. */
import { groupBy } from '../base/data.js';
import { differences, linesOf } from './differences.js';
import type { Fingerprint } from './value-changes.js';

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

/**
 * Whole lines that some edits touch or follow, by which those edits are found in a file that has
 * changed elsewhere. `first` and `all` are the fingerprints of their first line and of all of them.
 */
export type Anchor = readonly [start: number, end: number, first: string, all: string];

/** The anchors of `edits` in `bytes`, in order. */
export function anchorsOf(
  bytes: Uint8Array,
  edits: readonly ByteEdit[],
  print: Fingerprint,
): Anchor[] {
  const text = textOf(bytes);
  const spans: [number, number][] = [];
  for (const [start, end] of edits) {
    const last = spans.at(-1);
    if (last && end <= last[1]) continue;
    // An insertion belongs to the character before it.
    const first = start === end ? start - 1 : start;
    const from = first > 0 ? text.lastIndexOf('\n', first - 1) + 1 : 0;
    const to = text.indexOf('\n', end - 1) + 1 || text.length;
    if (last && from < last[1]) last[1] = to;
    else spans.push([from, to]);
  }
  return spans.map(([start, end]) => {
    const lines = text.slice(start, end);
    return [start, end, print(linesOf(lines)[0] ?? ''), print(lines)];
  });
}

/** For each anchor that `bytes` still have, its edits at their new offsets. They come in order. */
export function editsFoundIn(
  bytes: Uint8Array,
  edits: readonly ByteEdit[],
  anchors: readonly Anchor[],
  print: Fingerprint,
): ByteEdit[][] {
  const text = textOf(bytes);
  const lines = linesOf(text);
  const starts = startsOf(lines, 0);
  const indexes = groupBy(lines.keys(), (i) => print(lines[i]));
  let [next, shift, floor] = [0, 0, 0];
  return anchors.flatMap(([start, end, first, all]) => {
    const from = next;
    while (next < edits.length && edits[next]![1] <= end) next++;
    const distance = (at: number) => Math.abs(at - start - shift);
    const found = (indexes.get(first) ?? []).reduce(
      (best, i) =>
        starts[i]! >= floor && distance(starts[i]!) < distance(best) ? starts[i]! : best,
      Infinity,
    );
    if (found === Infinity || print(text.slice(found, found + end - start)) !== all) return [];
    [shift, floor] = [found - start, found + end - start];
    return [
      edits.slice(from, next).map(([a, b, added]): ByteEdit => [a + shift, b + shift, added]),
    ];
  });
}
