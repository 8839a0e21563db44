/**
 * The content of a simulated file: how a write changes it, and what a power cut can leave of it.
 */

/** A write of `bytes` at `position`, or without `bytes`, a truncation to that length. */
export interface Write {
  readonly position: number;
  readonly bytes?: Uint8Array;
}

/** The writes to a file since its last sync, newest first. */
export interface Unsynced extends Write {
  readonly earlier: Unsynced | undefined;
  readonly count: number;
}

const BLOCK_BYTES = 4096;

/** `base` after `writes`. A gap is filled with zeros. */
export function applyWrites(base: Uint8Array, writes: readonly Write[]): Uint8Array {
  const endOf = ({ position, bytes }: Write) => position + (bytes?.length ?? 0);
  const result = Buffer.alloc(
    writes.reduce((most, write) => Math.max(most, endOf(write)), base.length),
  );
  result.set(base);
  let { length } = base;
  for (const write of writes) {
    if (write.bytes) result.set(write.bytes, write.position);
    else result.fill(0, write.position);
    length = write.bytes ? Math.max(length, endOf(write)) : write.position;
  }
  return result.subarray(0, length);
}

/**
 * What a file can hold after a power cut, if it had `old` at its last sync and has `bytes` now.
 * `at(0)` is `bytes`. Whatever was synced and has not been overwritten since is in all of them.
 */
export function outcomesOf(
  old: Uint8Array,
  bytes: Uint8Array,
  unsynced: Unsynced | undefined,
): { count: number; at: (index: number) => Uint8Array } {
  let [from, to] = [0, bytes.length];
  if (old.length <= to && Buffer.compare(old, bytes.subarray(0, old.length)) === 0)
    from = old.length;
  while (from < to && bytes[from] === old[from]) from++;
  while (from < to && bytes[to - 1] === old[to - 1]) to--;
  const middle = (from + to) >> 1;
  const arrived = (start: number, end: number) =>
    applyWrites(old, [{ position: start, bytes: bytes.subarray(start, end) }]);

  // The changed part arrives whole, not at all, only in its first half, or as space that holds
  // zeros.
  const kinds = [
    () => bytes,
    () => old,
    () => arrived(0, middle),
    () => applyWrites(bytes, [{ position: from, bytes: new Uint8Array(to - from) }]),
  ];
  // Over older content, only its second half may arrive, or all of it without the new length.
  if (from < old.length)
    kinds.push(
      () => arrived(middle, to),
      () => arrived(0, bytes.length),
    );
  // The disk may also have got as far as any block, or as far as any write. Of the writes up to
  // that one, the later may have left only the length that they gave the file, and not their data.
  const writeCount = unsynced?.count ?? 0;
  const firstBlock = Math.floor(from / BLOCK_BYTES) + 1;
  const blockCount = Math.max(Math.ceil(to / BLOCK_BYTES) - firstBlock, 0);

  function at(index: number): Uint8Array {
    if (index < kinds.length) return kinds[index]!();
    const block = index - kinds.length;
    if (block < blockCount) return arrived(0, (firstBlock + block) * BLOCK_BYTES);
    let [reached, whole] = [1, block - blockCount];
    while (whole > reached) whole -= ++reached;
    const writes: Write[] = [];
    for (let write = unsynced; write; write = write.earlier) writes.push(write);
    const survivors = writes.reverse().slice(0, reached);
    return applyWrites(
      old,
      survivors.map((write, i) => (i < whole ? write : withoutData(write))),
    );
  }
  // The last pair of `reached` and `whole` gives `bytes`, which is counted already.
  const pairCount = Math.max((writeCount * (writeCount + 3)) / 2 - 1, 0);
  return { count: kinds.length + blockCount + pairCount, at };
}

/** A write that changes a file's length as `write` does, and none of its content. */
function withoutData(write: Write): Write {
  const { position, bytes } = write;
  return bytes ? { position: position + bytes.length, bytes: new Uint8Array() } : write;
}
