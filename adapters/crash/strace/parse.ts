/**
 * Parses the log of `strace -f -y -xx`. With those flags every byte of a string or a path is written
 * as `\xNN`, so no file name can be taken for punctuation.
 */
import { usageError } from '../../../lib/base/errors.js';

/** The start or the end of one system call. */
export interface Call {
  readonly thread: number;
  readonly name: string;
  /** As strace wrote them. At the start of a call, the later ones may be missing. */
  readonly args: readonly string[];
  /** Set at the end. */
  readonly result?: Result;
}

/** What a call returned. */
export interface Result {
  /** It is negative if the call failed, or its thread was killed in the middle of it. */
  readonly value: number;
  /** For a descriptor, its file. */
  readonly path: string | undefined;
  /** The error that strace gave the call instead of making it. */
  readonly injected: string | undefined;
}

const START = /^(\d+) +(?:<\.\.\. (\S+) resumed>|([\w?]+)\(|(?:\+\+\+|---) )/;
const UNFINISHED = / <(?:unfinished|detached|pid changed to \d+) \.\.\.>$/;
const RESULT = /^(\?|0x[\da-f]+|-?\d+)(?:<([^>]*)>)?(?:\(deleted\))?(?: (E[A-Z\d_]+))?/;

/** The starts and the ends of the calls in `lines`, in order. */
export function* callsIn(lines: Iterable<string>): Generator<Call> {
  const unfinished = new Map<number, string>();
  let number = 0;
  for (const line of lines) {
    number++;
    const [head, id, resumed, begun] = START.exec(line) ?? [];
    if (!head) throw unreadable(number);
    const [thread, name] = [Number(id), begun ?? resumed];
    if (!name) continue;
    let text = line.slice(head.length);
    const [marker] = UNFINISHED.exec(text.slice(-40)) ?? [];
    if (resumed) {
      // A thread that calls execve takes the number of its process.
      if (!unfinished.has(thread) && name !== 'execve') throw unreadable(number);
      text = (unfinished.get(thread) ?? '') + text;
      unfinished.delete(thread);
    }
    if (marker) {
      unfinished.set(thread, (text = text.slice(0, -marker.length)));
      if (begun) yield { thread, name, args: split(text) };
      continue;
    }
    const equals = text.lastIndexOf(' = ');
    const [list, rest] = [text.slice(0, equals).trimEnd(), text.slice(equals + 3)];
    const [, value, path, error] = RESULT.exec(rest) ?? [];
    if (equals === -1 || !list.endsWith(')') || !value) throw unreadable(number);
    const args = split(list.slice(0, -1));
    if (begun) yield { thread, name, args };
    const result = {
      value: value === '?' ? -1 : Number(value),
      path: path === undefined ? undefined : decode(path).toString(),
      injected: rest.includes('(INJECTED)') ? error : undefined,
    };
    yield { thread, name, args, result };
  }
}

function unreadable(line: number): Error {
  return usageError(
    `Cannot crash-test this program: line ${line} of strace's log is in an unknown form.`,
  );
}

/** Splits arguments at the commas that are outside all brackets. */
function split(text: string): string[] {
  const args: string[] = [];
  let [start, depth] = [0, 0];
  for (const { 0: mark, index } of text.matchAll(/[,()[\]{}]/g)) {
    if (mark !== ',') depth += '([{'.includes(mark) ? 1 : -1;
    else if (depth === 0) {
      args.push(text.slice(start, index).trim());
      start = index + 1;
    }
  }
  const last = text.slice(start).trim();
  return last === '' ? args : [...args, last];
}

function decode(escaped: string): Buffer {
  if (!escaped.startsWith('\\x')) return Buffer.from(escaped);
  const digit = (at: number) =>
    (escaped.charCodeAt(at) & 15) + (escaped.charCodeAt(at) > 64 ? 9 : 0);
  const bytes = Buffer.alloc(escaped.length >> 2);
  for (let i = 0; i < bytes.length; i++) bytes[i] = digit(i * 4 + 2) * 16 + digit(i * 4 + 3);
  return bytes;
}

/** The bytes of the strings in an argument, joined. They end where strace has cut one short. */
export function bytesOf(arg = ''): Buffer {
  const [whole = ''] = arg.split('...', 1);
  return Buffer.concat(whole.split('"').flatMap((part, i) => (i % 2 === 1 ? decode(part) : [])));
}

/** The text of a string argument. */
export function textOf(arg: string | undefined): string {
  return bytesOf(arg).toString();
}

/** The number of a descriptor argument. It is `NaN` for `AT_FDCWD`. */
export function descriptorOf(arg = ''): number {
  return Number(arg.split('<', 1)[0]);
}

/** The path that strace gives beside a descriptor argument. */
export function pathOf(arg = ''): string | undefined {
  const [, escaped] = /^\w+<([^>]*)>/.exec(arg) ?? [];
  return escaped === undefined ? undefined : decode(escaped).toString();
}

/** Whether an argument has one of these flags. */
export function hasFlag(arg: string | undefined, ...flags: string[]): boolean {
  return (arg ?? '').split(/\W+/).some((word) => flags.includes(word));
}
