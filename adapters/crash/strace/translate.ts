/** Turns the system calls of a trace into the events that the Node recorder would give. */
import fs from 'node:fs';
import { dirname } from 'node:path';
import { type CallId, type Event, type Note, type Operation, operationForName } from '../events.js';
import { type Start, Unrecorded } from '../replay.js';
import { type Change, changeOf, type Operand } from './calls.js';
import { type Entry, Names } from './names.js';
import { inOrderOfEffect } from './order.js';
import { bytesOf, type Call, descriptorOf, hasFlag, pathOf, type Result, textOf } from './parse.js';
import { FORKS, type OpenFile, type Thread, Threads } from './threads.js';

/** What an operand stands for. It has a `name` if it is in the directory. */
interface Found {
  readonly path: string;
  readonly name: string | undefined;
  readonly entry: Entry | undefined;
  readonly file?: OpenFile | undefined;
}

type Of<Kind> = Change & { kind: Kind };
type Events = Generator<Operation | Note, void, void>;

const DESCRIPTOR_LINK = /^\/proc\/(?:self|thread-self)\/fd\/(\d+)(.*)$/s;
const CWD_LINK = /^\/proc\/(?:self|thread-self)\/cwd(?:\/|$)/;
const SYNCS = ['fsync', 'fdatasync', 'syncfs', 'sync'];

/** Follows one trace. */
export class Translator {
  /** What the program has printed. */
  readonly output: Buffer[] = [];
  /** For each system call, how often each thread has made it. */
  readonly counts = new Map<string, Map<number, number>>();
  readonly #countsOnPaths = new Map<string, number>();
  readonly #names: Names;
  readonly #threads: Threads;
  #printed = 0;

  constructor(
    root: string,
    start: Start,
    umask: number,
    /** The file that is the program's standard output. */
    private readonly stdout: string,
  ) {
    this.#names = new Names(root, start);
    this.#threads = new Threads({ cwd: root, umask });
  }

  /** The events of `calls`. */
  *translate(calls: Iterable<Call>): Generator<Event> {
    const mayInterfere = (call: Call) => FORKS.includes(call.name) || !!changeOf(call);
    for (const call of inOrderOfEffect(calls, mayInterfere, (...each) => this.#fits(...each))) {
      this.#threads.follow(call);
      const change = changeOf(call);
      if (!change) continue;
      const target = this.#find(change.target, call);
      const id = call.result && this.#count(call, change, target);
      for (const event of this.#eventsOf(call, change, target))
        yield 'note' in event ? event : { ...event, printed: this.#printed, call: id };
    }
  }

  /** The calls that strace made fail, in a trace that has only the calls on one path. */
  *failuresIn(calls: Iterable<Call>): Generator<Event> {
    for (const call of calls) {
      const change = changeOf(call);
      if (change && call.result?.injected)
        yield { note: 'failed', path: this.#find(change.target, call).name };
    }
  }

  #find({ at, path, follows = false }: Operand, call: Call): Found {
    const { files, place } = this.#threads.get(call.thread);
    const names = this.#names;
    const spelled = textOf(path);
    let real = pathOf(at) ?? (path === undefined ? '' : place.cwd);
    let file = spelled === '' ? files.get(descriptorOf(at))?.file : undefined;
    if (spelled !== '') {
      real = names.resolve(real, spelled, follows);
      if (CWD_LINK.test(real))
        real = names.resolve(place.cwd, real.replace(CWD_LINK, './'), follows);
      const [, fd, rest] = DESCRIPTOR_LINK.exec(real) ?? [];
      const linked = files.get(Number(fd))?.file;
      if (linked)
        [real, file] = [names.resolve(linked.path, `.${rest}`, follows), rest ? undefined : linked];
    }
    const name = names.nameOf(real);
    if (name === undefined) return { path: real, name, entry: undefined };
    return {
      path: real,
      name,
      file,
      entry: file ? file.entry : spelled === '' ? undefined : names.get(real),
    };
  }

  /** Counts a call as strace does when it is asked to make one fail. */
  #count({ thread, name }: Call, { target: operand }: Change, target: Found): CallId | undefined {
    const counts = this.counts.get(name) ?? new Map<number, number>();
    this.counts.set(name, counts.set(thread, (counts.get(thread) ?? 0) + 1));
    if (target.name === undefined) return undefined;
    const path = operand.path === undefined ? target.path : textOf(operand.path);
    const key = `${thread} ${name} ${path}`;
    const nthOnPath = (this.#countsOnPaths.get(key) ?? 0) + 1;
    this.#countsOnPaths.set(key, nthOnPath);
    return { nth: counts.get(thread)!, traced: { name, thread, path, nthOnPath } };
  }

  /** Whether `call` can have taken effect before the `others` that overlap it. */
  #fits(call: Call, others: readonly Call[]): boolean {
    if (!this.#threads.knows(call.thread)) return false;
    // What a child does cannot be told until the end of its fork has been logged.
    if (others.some(({ thread }) => !this.#threads.knows(thread))) return FORKS.includes(call.name);
    const change = others.length > 0 && call.result && call.result.value >= 0 && changeOf(call);
    if (!change) return true;
    const { name, path, entry } = this.#find(change.target, call);
    if (name === undefined) return true;
    const isFree = !entry && !!this.#names.get(dirname(path));
    switch (change.kind) {
      case 'open':
        return entry
          ? !hasFlag(change.flags, 'O_EXCL')
          : isFree && hasFlag(change.flags, 'O_CREAT');
      case 'mkdir':
      case 'symlink':
        return isFree;
      case 'link':
      case 'rename':
        return (
          !!this.#find(change.source, call).entry &&
          (isFree || (change.kind === 'rename' && !!entry))
        );
      case 'remove':
        return !!entry && !entry.children?.size;
      case 'write':
        // Of the appends that race, the first is the one whose data the real file has there.
        return this.#isNextIn(entry, call) || !others.some((other) => this.#isNextIn(entry, other));
      default:
        return true;
    }
  }

  /** Whether `call` is a write to `entry` whose data the real file has where it would go now. */
  #isNextIn(entry: Entry | undefined, call: Call): boolean {
    const change = changeOf(call);
    if (!entry || change?.kind !== 'write') return false;
    const { file, path } = this.#find(change.target, call);
    if (file?.entry !== entry || change.position !== undefined || !fs.existsSync(path))
      return false;
    const [data, fd] = [bytesOf(change.data), fs.openSync(path, fs.constants.O_NONBLOCK)];
    try {
      const found = Buffer.alloc(data.length);
      const position = file.isAppending ? entry.size : file.offset;
      return (
        fs.fstatSync(fd).isFile() && fs.readSync(fd, found, { position }) > 0 && found.equals(data)
      );
    } finally {
      fs.closeSync(fd);
    }
  }

  *#eventsOf(call: Call, change: Change, target: Found): Events {
    const { result } = call;
    if (result?.injected) {
      const isSync = SYNCS.includes(change.kind);
      return yield {
        note: 'failed',
        path: target.name,
        ino: isSync ? target.entry?.ino : undefined,
      };
    }
    if (SYNCS.includes(change.kind)) return yield* this.#sync(call, target);
    if (!result || result.value < 0) return;
    const thread = this.#threads.get(call.thread);
    if (change.kind === 'chdir') return void (thread.place.cwd = target.path);
    if (change.kind === 'mount')
      throw new Unrecorded('it', `calls ${call.name}, which changes what its paths mean`);
    if (change.kind === 'open') return yield* this.#open(change, target, result, thread);
    if (change.kind === 'rename' || change.kind === 'link')
      return yield* this.#giveName(change, this.#find(change.source, call), target, call.name);
    if (target.name !== undefined)
      return yield* this.#change(call, change, { ...target, name: target.name }, thread);
    if (change.kind === 'write' && target.path === this.stdout) {
      this.output.push(bytesOf(change.data).subarray(0, result.value));
      this.#printed += this.output.at(-1)!.length;
    } else if (change.target.path !== undefined)
      yield { note: 'outside', path: target.path, existed: change.kind === 'remove' };
  }

  *#sync({ thread: id, name, result }: Call, target: Found): Events {
    const isOfAll = name === 'sync' || name === 'syncfs';
    const path = isOfAll ? '' : target.name;
    if (path === undefined || (!isOfAll && target.file && !target.entry)) return;
    if (result) return result.value === 0 ? yield { op: 'sync', path, id } : undefined;
    const deviceOf = (each: string) => fs.statSync(each, { throwIfNoEntry: false })?.dev;
    if (
      name === 'syncfs' &&
      target.name === undefined &&
      deviceOf(target.path) !== deviceOf(this.#names.root)
    )
      return;
    const ino = isOfAll ? undefined : (target.entry?.ino ?? 'unknown');
    yield { op: 'beginSync', path, id, ino, isDataOnly: name === 'fdatasync' };
  }

  *#open({ flags, mode }: Of<'open'>, target: Found, result: Result, thread: Thread): Events {
    // Some links lead where only the system can tell, as /dev/stdout does.
    const path = target.name === undefined ? (result.path ?? target.path) : target.path;
    const name = this.#names.nameOf(path);
    thread.files.delete(result.value);
    if (name === undefined) {
      if (hasFlag(flags, 'O_WRONLY', 'O_RDWR', 'O_CREAT'))
        yield { note: 'outside', path, existed: false };
      return;
    }
    const hasNoName = hasFlag(flags, 'O_TMPFILE', '__O_TMPFILE') || (target.file && !target.entry);
    let entry = hasNoName ? undefined : (target.entry ?? this.#names.get(path));
    if (!entry && !hasNoName) {
      if (!hasFlag(flags, 'O_CREAT'))
        return yield {
          op: 'unmodelled',
          path: name,
          how: 'was made in a way that was not recorded',
        };
      entry = this.#names.add(path);
      yield { op: 'create', path: name, ino: entry.ino, mode: modeOf(mode) & ~thread.place.umask };
    } else if (entry && hasFlag(flags, 'O_TRUNC')) yield truncated(name, entry, 0);
    const syncFlag = ['O_SYNC', 'O_DSYNC'].find((flag) => hasFlag(flags, flag));
    const file = { entry, path, syncFlag, isAppending: hasFlag(flags, 'O_APPEND'), offset: 0 };
    thread.files.set(result.value, { file, closesOnExec: hasFlag(flags, 'O_CLOEXEC') });
  }

  *#giveName(
    { kind: op, flags }: Of<'rename' | 'link'>,
    source: Found,
    target: Found,
    call: string,
  ): Events {
    const [names, from, path] = [this.#names, source.name, target.name];
    if (path === undefined) yield { note: 'outside', path: target.path, existed: false };
    if (from === undefined && op === 'rename')
      yield { note: 'outside', path: source.path, existed: true };
    if ((path ?? from) === undefined) return;
    const special = ['RENAME_EXCHANGE', 'RENAME_WHITEOUT'].find((flag) => hasFlag(flags, flag));
    if (special) return yield unmodelled((path ?? from)!, `${call} with ${special}`);
    // A rename between two names of one file does nothing.
    if (op === 'rename' && source.entry && source.entry === target.entry) return;
    if (op === 'rename') names.set(source.path, undefined);
    names.set(target.path, source.entry ?? { ino: 'unknown', size: 0 });
    if (path !== undefined && source.file && !source.entry)
      return yield unmodelled(path, `${call} of a file opened with O_TMPFILE`);
    yield operationForName(op, from, path);
  }

  /** Any other change in the directory. */
  *#change(
    call: Call,
    change: Change,
    target: Found & { name: string },
    { place }: Thread,
  ): Events {
    const { name: path, entry, file } = target;
    const names = this.#names;
    // A file with no name is in no state, unless it is given one, and that is refused.
    if (file && !entry) return;
    switch (change.kind) {
      case 'mkdir': {
        const { ino } = names.add(target.path, { children: new Map() });
        return yield { op: 'mkdir', path, ino, mode: modeOf(change.value) & ~place.umask };
      }
      case 'symlink':
        return yield {
          op: 'symlink',
          path,
          target: names.add(target.path, { target: textOf(change.value) }).target!,
        };
      case 'remove':
        names.set(target.path, undefined);
        return yield { op: 'remove', path };
      case 'mknod':
        return yield unmodelled(path, call.name);
      case 'mmap':
        if (
          hasFlag(change.args[2], 'PROT_WRITE') &&
          hasFlag(change.args[3], 'MAP_SHARED', 'MAP_SHARED_VALIDATE')
        )
          yield {
            op: 'unmodelled',
            path,
            how: 'is written through a shared mmap, which no recorder can see. If it holds nothing that must last, leave it out with the option "ignore"',
          };
        return;
      case 'ioctl':
        if (/CLONE|MOVE_EXT|EXCHANGE|SWAP/.test(change.args[0] ?? ''))
          yield unmodelled(path, `ioctl ${change.args[0]}`);
        return;
    }
    if (!entry)
      return yield unmodelled(path, `${call.name} on a file that was not seen to be opened`);
    switch (change.kind) {
      case 'write':
        return yield* write(call, change, path, file!, entry);
      case 'truncate':
        return yield truncated(path, entry, Number(change.value));
      case 'chmod':
        return yield { op: 'chmod', path, ino: entry.ino, mode: modeOf(change.value) };
      case 'setxattr':
        if (textOf(change.args[0]) === 'system.posix_acl_access')
          yield { op: 'chmod', path, ino: entry.ino, mode: modeOfAcl(bytesOf(change.args[1])) };
        return;
      case 'fallocate': {
        const [flags, offset, length] = change.args;
        const end = Number(offset) + Number(length);
        if (flags !== '0' && flags !== 'FALLOC_FL_KEEP_SIZE')
          yield unmodelled(path, `fallocate with ${flags}`);
        else if (flags === '0' && end > entry.size) yield truncated(path, entry, end);
      }
    }
  }
}

function* write(
  call: Call,
  change: Of<'write'>,
  path: string,
  file: OpenFile,
  entry: Entry,
): Events {
  const [{ ino, size }, length] = [entry, call.result!.value];
  const bytes = bytesOf(change.data).subarray(0, length);
  if (bytes.length < length)
    return yield unmodelled(
      path,
      `${call.name} of ${length} bytes, which is more than strace shows`,
    );
  const given = Number(change.position ?? -1);
  const position =
    file.isAppending || hasFlag(change.flags, 'RWF_APPEND')
      ? size
      : given < 0
        ? file.offset
        : given;
  if (given < 0) file.offset = position + length;
  if (length === 0) return;
  entry.size = Math.max(size, position + length);
  yield { op: 'write', path, ino, position, data: bytes.toString('base64'), size };
  const flags = `${file.syncFlag} ${change.flags}`;
  if (!hasFlag(flags, 'O_SYNC', 'O_DSYNC', 'RWF_SYNC', 'RWF_DSYNC')) return;
  yield {
    op: 'beginSync',
    path,
    id: call.thread,
    ino,
    isDataOnly: !hasFlag(flags, 'O_SYNC', 'RWF_SYNC'),
    range: [position, position + length],
  };
  yield { op: 'sync', path, id: call.thread };
}

function truncated(path: string, entry: Entry, length: number): Operation {
  entry.size = length;
  return { op: 'truncate', path, ino: entry.ino, length };
}

function unmodelled(path: string, call: string): Operation {
  return { op: 'unmodelled', path, how: `is changed by a call that cannot be replayed: ${call}` };
}

function modeOf(arg = '0'): number {
  return parseInt(arg, 8) & 0o7777;
}

/** The permission bits that a POSIX ACL gives a file. Each entry has a tag, the bits, and an id. */
function modeOfAcl(acl: Buffer): number {
  const [OWNER, GROUP, MASK, OTHERS] = [0x01, 0x04, 0x10, 0x20];
  const bits = new Map<number, number>();
  for (let at = 4; at + 8 <= acl.length; at += 8)
    bits.set(acl.readUInt16LE(at), acl.readUInt16LE(at + 2));
  const tags = [OWNER, bits.has(MASK) ? MASK : GROUP, OTHERS];
  return tags.reduce((mode, tag) => mode * 8 + (bits.get(tag) ?? 0), 0);
}
