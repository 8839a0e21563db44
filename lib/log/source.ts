import { describeArgument, sameBytes } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { Address } from '../box/address.js';
import { BoxTransaction } from '../box/box-transaction.js';
import { ChangedLog, changesIn, type LoadedLog } from '../box/log-cell.js';
import type { StoredCell } from '../box/stored-cell.js';
import { Watch } from '../box/watch.js';
import type { Content } from '../document/content.js';
import type { Files } from '../ports/file-store.js';
import type { LogEntry, LogFile } from '../ports/log.js';
import type { Attempt } from '../stm/attempt.js';
import type { Engine } from '../stm/engine.js';
import type { Source } from '../stm/source.js';
import type { EntryCodec } from './entries.js';
import { lastLines, type LogBytes } from './lines.js';

/** A log as it was at one instant, held open. */
export type OpenLog = LogBytes & Pick<LogFile, 'close'> & { readonly file?: LogFile | undefined };

const NO_FILE: LogEntry = { bytes: undefined, end: { length: 0, window: Buffer.of() } };

/** The source of a log. Its value is the store's entry, which says where the log ends. */
export class LogSource implements Source<LogEntry> {
  readonly isStored = true;
  readonly watch: Watch;

  constructor(
    readonly engine: Engine,
    readonly files: Files,
    readonly address: Address,
    readonly codec: EntryCodec,
  ) {
    this.watch = new Watch(address);
  }

  get label(): string {
    return `TLog ${JSON.stringify(this.address.key)}`;
  }

  cell(attempt: Attempt): StoredCell {
    return BoxTransaction.of(attempt).bind(this, attempt);
  }

  valueIn(state: unknown): LogEntry {
    return changesIn(state as Content).loaded.entry!;
  }

  read(attempt: Attempt): LogEntry {
    return this.valueIn(this.#content(attempt));
  }

  #content(attempt: Attempt): Content {
    return attempt.read(BoxTransaction.of(attempt).cellToRead(this, attempt));
  }

  /** The log as `entry` found it, followed by `added`. Nothing, if the file has been replaced since. */
  open(entry: LogEntry, added: readonly Uint8Array[] = []): OpenLog | undefined {
    const { length, pending = Buffer.of() } = entry.end;
    const file = entry.bytes && this.files.openLog(this.address.key, entry);
    if (length > 0 && !file) return undefined;
    const rest = Buffer.concat([pending, ...added.flatMap((line) => [Buffer.from('\n'), line])]);
    function read(start: number, end: number): Uint8Array {
      if (end <= length) return file?.read(start, end) ?? Buffer.of();
      const later = rest.subarray(Math.max(start - length, 0), end - length);
      return start < length ? Buffer.concat([file!.read(start, length), later]) : later;
    }
    const { key: path } = this.address;
    return {
      path,
      length: length + rest.length,
      maxBytes: this.codec.maxBytes,
      read,
      file,
      close: () => file?.close(),
    };
  }

  /**
   * The log as `attempt` sees it, with its own appends. Lines before the last `count` may be left
   * out. The caller closes it.
   */
  openIn(attempt: Attempt, count = Infinity): OpenLog {
    const added: Uint8Array[] = [];
    let content = this.#content(attempt);
    for (; content instanceof ChangedLog && added.length < count; content = content.base)
      if ('line' in content.change) added.push(content.change.line);
    const log = this.open(added.length < count ? this.valueIn(content) : NO_FILE, added.reverse());
    if (log) return log;
    this.cell(attempt).markDirty();
    return attempt.unwind('conflict');
  }

  tail(attempt: Attempt, count: number): unknown[] {
    checkCount(count);
    const log = this.openIn(attempt, count);
    try {
      return Array.from(lastLines(log, count), (line) => this.codec.decode(log, line)).reverse();
    } finally {
      log.close();
    }
  }

  append(attempt: Attempt, entry: unknown): void {
    const [line, cell] = [this.codec.encode(entry), this.#cellToWrite(attempt)];
    const access = attempt.access(cell);
    attempt.defer(cell, (base) => new ChangedLog(base, { line, isBlind: () => !access.wasRead }));
  }

  /** It must be the only write of a transaction that commits alone. */
  keepLast(attempt: Attempt, count: number): void {
    checkCount(count);
    const log = this.openIn(attempt);
    let [keepFrom, seen] = [log.length, 0];
    try {
      for (const { start } of lastLines(log, count + 1)) if (++seen <= count) keepFrom = start;
    } finally {
      log.close();
    }
    if (seen > count)
      attempt.defer(this.#cellToWrite(attempt), (base) => new ChangedLog(base, { keepFrom }));
  }

  #cellToWrite(attempt: Attempt): StoredCell {
    const cell = this.cell(attempt);
    BoxTransaction.of(attempt).touched.noteWriter(cell, this);
    return cell;
  }

  write(): never {
    throw usageError('A log is used through tx.append() and tx.tail().');
  }

  commute(): never {
    return this.write();
  }

  delete(): never {
    return this.write();
  }

  isEmpty(attempt: Attempt): boolean {
    return this.tail(attempt, 1).length === 0;
  }

  known() {
    const { cell } = this.address;
    const loaded: LoadedLog | undefined = cell?.state;
    const value = loaded?.entry;
    return value && { value, isCurrent: !cell!.isDirty };
  }

  same(a: LogEntry, b: LogEntry): boolean {
    return sameBytes(a.bytes, b.bytes);
  }

  observe(observer: () => void): () => void {
    return this.watch.observe(observer);
  }
}

/** Refuses what is not a number of entries. */
function checkCount(count: number): void {
  if ((Number.isInteger(count) && count >= 0) || count === Infinity) return;
  throw usageError(
    `The number of entries must be a whole number, 0 or more, but got ${describeArgument(count)}.`,
  );
}
