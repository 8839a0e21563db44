/** A thread that may hold locks. */
export interface Owner {
  /** The host's name, for messages only. */
  readonly host: string;
  /** Equal for two threads if each can look the other up: same boot, same pid namespace. */
  readonly realm: string;
  readonly pid: number;
  readonly thread: number;
  /** When the thread started, which tells it from a later one with the same number. */
  readonly start: number;
}

/** What can be proved about an owner. If it is `unknown`, the lock's lease decides. */
export type Liveness = 'alive' | 'dead' | 'unknown';

const TOKEN = /^([A-Za-z0-9.-]*)_([A-Za-z0-9.-]+)_(\d+)_(\d+)_(\d+)_[a-z0-9]+$/;

let tokenCount = 0;

/** A unique name for the tokens that `owner` puts in the locks of one transaction. */
export function newToken({ host, realm, pid, thread, start }: Owner): string {
  const nonce = Math.random().toString(36).slice(2, 10) + (tokenCount++).toString(36);
  return [host, realm, pid, thread, start, nonce].join('_');
}

/** The owner that a token names, or `undefined` if it is not one of ours. */
export function ownerOf(token: string): Owner | undefined {
  const [, host, realm, pid, thread, start] = TOKEN.exec(token) ?? [];
  if (host === undefined || realm === undefined) return undefined;
  return { host, realm, pid: Number(pid), thread: Number(thread), start: Number(start) };
}

/** Whether two owners are the same thread. */
export function sameOwner(a: Owner, b: Owner): boolean {
  return a.realm === b.realm && a.pid === b.pid && a.thread === b.thread && a.start === b.start;
}
