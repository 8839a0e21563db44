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
  /** Its number among all changes to simulated disks. */
  readonly change: number;
  /** Set on the first half of what a program wrote with one call. */
  readonly isFirstHalf?: boolean;
  readonly earlier: Unsynced | undefined;
}

/** The start and the end of a part of a file. */
export type ByteRange = readonly [start: number, end: number];

/** The unit in which the system keeps a file in memory, and writes it to the disk. */
export const PAGE_BYTES = 4096;

const endOf = ({ position, bytes }: Write) => position + (bytes?.length ?? 0);
const lengthAfter = (length: number, write: Write) =>
  write.bytes ? Math.max(length, endOf(write)) : write.position;

/** `base` after `writes`. A gap is filled with zeros. */
function applyWrites(base: Uint8Array, writes: readonly Write[]): Uint8Array {
  const result = Buffer.alloc(
    writes.reduce((most, write) => Math.max(most, endOf(write)), base.length),
  );
  result.set(base);
  for (const write of writes) {
    if (write.bytes) result.set(write.bytes, write.position);
    else result.fill(0, write.position);
  }
  return result.subarray(0, writes.reduce(lengthAfter, base.length));
}

/** The arrays whose buffer has unused room after their end. */
const extensible = new WeakSet<Uint8Array>();

/** `base` after `write`. `base` stays as it is, and yet a series of appends takes linear time. */
export function applyWrite(base: Uint8Array, write: Write): Uint8Array {
  if (!write.bytes || write.position !== base.length) return applyWrites(base, [write]);
  const length = endOf(write);
  const hasRoom = extensible.delete(base) && length <= base.buffer.byteLength;
  const result = Buffer.from(hasRoom ? base.buffer : new ArrayBuffer(length * 2), 0, length);
  if (!hasRoom) result.set(base);
  result.set(write.bytes, base.length);
  extensible.add(result);
  return result;
}

/** The writes of `unsynced`, oldest first. */
export function listOf(unsynced: Unsynced | undefined): Unsynced[] {
  const writes: Unsynced[] = [];
  for (let write = unsynced; write; write = write.earlier) writes.push(write);
  return writes.reverse();
}

/**
 * What is durable, and what is still unsynced, once the length of a file and the pages of
 * `range` have been synced. It had `old` at its last sync and has `bytes` now.
 */
export function afterSyncOfRange(
  old: Uint8Array,
  bytes: Uint8Array,
  writes: Unsynced | undefined,
  range: ByteRange,
): { synced: Uint8Array; unsynced: Unsynced | undefined } {
  const from = range[0] - (range[0] % PAGE_BYTES);
  const to = Math.ceil(range[1] / PAGE_BYTES) * PAGE_BYTES;
  const synced = Buffer.from(bytes);
  let unsynced: Unsynced | undefined;
  for (const write of listOf(writes)) {
    const end = Math.min(endOf(write), bytes.length);
    for (const [position, stop] of [
      [write.position, Math.min(end, from)],
      [Math.max(write.position, to), end],
    ] as const) {
      if (position >= stop) continue;
      synced.fill(0, position, stop).set(old.subarray(position, stop), position);
      unsynced = {
        position,
        bytes: bytes.subarray(position, stop),
        change: write.change,
        earlier: unsynced,
      };
    }
  }
  return { synced, unsynced };
}

/**
 * What a file holds after a power cut, if it had `old` at its last sync and has `bytes` now.
 * Whatever was synced, and has not been written or truncated since, is always kept.
 *
 * @param choose Picks one of `count` options. A first choice of 0 gives `bytes`, and of 1 gives `old`.
 */
export function contentAfterCut(
  old: Uint8Array,
  bytes: Uint8Array,
  unsynced: Unsynced | undefined,
  choose: (count: number) => number,
): Uint8Array {
  let [from, to] = [0, bytes.length];
  if (old.length <= to && Buffer.compare(old, bytes.subarray(0, old.length)) === 0)
    from = old.length;
  while (from < to && bytes[from] === old[from]) from++;
  while (from < to && bytes[to - 1] === old[to - 1]) to--;
  const middle = (from + to) >> 1;
  const arrived = (start: number, end: number) =>
    applyWrites(old, [{ position: start, bytes: bytes.subarray(start, end) }]);
  const writes = unsynced ? listOf(unsynced) : [{ position: 0, bytes }];

  // The changed part arrives whole, not at all, only in its first half, or as zeros.
  const kinds = [
    () => bytes,
    () => old,
    () => arrived(0, middle),
    () => zeroed(bytes, writes, from, to),
  ];
  // Over older content, only its second half may arrive, or all of it without the new length.
  if (from < old.length)
    kinds.push(
      () => arrived(middle, to),
      () => arrived(0, bytes.length),
    );
  // The disk may have got as far as any write. Of the writes up to that one, the later may have
  // left only the length that they gave the file, and not their data.
  if (writes.length > 1)
    kinds.push(() => {
      const reached = writes.slice(0, choose(writes.length) + 1);
      const whole = choose(reached.length + 1);
      return applyWrites(
        old,
        reached.map((write, i) => (i < whole ? write : withoutData(write))),
      );
    });
  // It may have got as far as any page, or have missed one page, or have any version of each page.
  const firstPage = Math.floor(from / PAGE_BYTES);
  const pageCount = Math.ceil(to / PAGE_BYTES) - firstPage;
  if (pageCount > 1)
    kinds.push(
      () => arrived(0, (firstPage + 1 + choose(pageCount - 1)) * PAGE_BYTES),
      () => {
        const position = (firstPage + choose(pageCount)) * PAGE_BYTES;
        const page = pageAfter(old, [], position).subarray(0, bytes.length - position);
        return applyWrites(bytes, [{ position, bytes: page }]);
      },
    );
  if (pageCount > 1 || writes.length > 2) kinds.push(() => withMixedPages(old, writes, choose));
  return kinds[choose(kinds.length)]!();
}

/** `bytes`, with zeros where `writes` have put data between `from` and `to`. */
function zeroed(bytes: Uint8Array, writes: readonly Write[], from: number, to: number): Uint8Array {
  const result = Buffer.from(bytes);
  for (const write of writes)
    result.fill(0, Math.max(write.position, from), Math.min(endOf(write), to));
  return result;
}

/** A write that changes a file's length as `write` does, and none of its content. */
function withoutData(write: Write): Write {
  const { position, bytes } = write;
  return bytes ? { position: position + bytes.length, bytes: new Uint8Array() } : write;
}

/** A file with any length that it has had, each of whose pages is as it was after any one call. */
function withMixedPages(
  old: Uint8Array,
  writes: readonly (Write & { readonly isFirstHalf?: boolean })[],
  choose: (count: number) => number,
): Uint8Array {
  const lengths = new Set([old.length]);
  const byPage = new Map<number, (typeof writes)[number][]>();
  let length = old.length;
  for (const write of writes) {
    const [start, end] = [write.position, write.bytes ? endOf(write) : length];
    for (let page = start - (start % PAGE_BYTES); page < end; page += PAGE_BYTES)
      if (!byPage.get(page)?.push(write)) byPage.set(page, [write]);
    length = lengthAfter(length, write);
    if (!write.isFirstHalf) lengths.add(length);
  }
  const result = Buffer.alloc([...lengths][lengths.size > 1 ? choose(lengths.size) : 0]!);
  result.set(old.subarray(0, result.length));
  for (const [position, touching] of byPage) {
    if (position >= result.length) continue;
    const counts = touching.flatMap((write, i) =>
      write.isFirstHalf && touching[i + 1] ? [] : i + 1,
    );
    const count = [0, ...counts][choose(counts.length + 1)];
    const page = pageAfter(old, touching.slice(0, count), position);
    result.set(page.subarray(0, result.length - position), position);
  }
  return result;
}

/** The page at `start` of a file that held `old`, after `writes`. Past the file's end it is zeros. */
function pageAfter(old: Uint8Array, writes: readonly Write[], start: number): Uint8Array {
  const page = new Uint8Array(PAGE_BYTES);
  page.set(old.subarray(start, start + PAGE_BYTES));
  for (const { position, bytes } of writes) {
    const offset = Math.max(position - start, 0);
    if (bytes)
      page.set(
        bytes.subarray(Math.max(start - position, 0), start + PAGE_BYTES - position),
        offset,
      );
    else page.fill(0, offset);
  }
  return page;
}
