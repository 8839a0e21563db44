import type { Content } from '../document/content.js';
import type { LogChange, LogEntry } from '../ports/log.js';
import type { StoreEntry } from '../ports/store.js';
import { StoredCell } from './stored-cell.js';

/** A log as it was loaded. */
export interface LoadedLog extends Content {
  readonly entry?: LogEntry;
}

/** A log with one more line, or without the lines before an offset. It is not committed yet. */
export class ChangedLog implements Content {
  readonly bytes = undefined;

  /** @param isBlind Whether the transaction that made the change has not read the log. */
  constructor(
    readonly base: Content,
    readonly change: { line: Uint8Array; isBlind: () => boolean } | { keepFrom: number },
  ) {}
}

/** The log that `content` was made from, and the changes to it in order. */
export function changesIn(content: Content): {
  loaded: LoadedLog;
  changes: ChangedLog['change'][];
} {
  const changes: ChangedLog['change'][] = [];
  for (; content instanceof ChangedLog; content = content.base) changes.push(content.change);
  return { loaded: content, changes: changes.reverse() };
}

/** The cell of a log. It holds only where the log ends, and its lines are read when they are needed. */
export class LogCell extends StoredCell {
  override same(a: Content, b: Content): boolean {
    return (
      a === b || (!(a instanceof ChangedLog) && !(b instanceof ChangedLog) && super.same(a, b))
    );
  }

  /** Only the store knows where the log ends after a commit. */
  override publish(): void {
    super.publish(new ChangedLog({ bytes: undefined }, { keepFrom: 0 }));
    this.markDirty();
  }

  override changeTo(content: Content): LogChange {
    const { changes } = changesIn(content);
    const [appends, [trim]] = [
      changes.filter((each) => 'line' in each),
      changes.filter((each) => 'keepFrom' in each),
    ];
    const log = {
      isBlind: !trim && appends.every(({ isBlind }) => isBlind()),
      keepFrom: trim?.keepFrom,
    };
    return { key: this.key, bytes: Buffer.concat(appends.map(({ line }) => line)), log };
  }

  protected override contentOf(entry: StoreEntry): LoadedLog {
    return { bytes: entry.bytes, entry: entry as LogEntry };
  }
}
