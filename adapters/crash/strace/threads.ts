/** Follows the descriptors, the working directory and the umask of each traced thread. */
import { type Call, descriptorOf, hasFlag, pathOf } from './parse.js';
import type { Entry } from './names.js';

/** An open file in the directory. Copies of a descriptor share it, and so share its offset. */
export interface OpenFile {
  /** A file that was made with `O_TMPFILE` has none. */
  readonly entry: Entry | undefined;
  /** Its real path when it was opened. */
  readonly path: string;
  /** `O_SYNC` or `O_DSYNC`, if it has one of them. */
  readonly syncFlag: string | undefined;
  isAppending: boolean;
  offset: number;
}

/** What a thread has, some of which it may share with others. */
export interface Thread {
  /** Only the descriptors of files in the directory. */
  files: Map<number, { readonly file: OpenFile; readonly closesOnExec: boolean }>;
  place: { cwd: string; umask: number };
}

/** The calls that start a thread or a process. */
export const FORKS = ['clone', 'clone3', 'fork', 'vfork'];

/** The calls that `Threads` needs to see. */
export const THREAD_CALLS = [
  ...FORKS,
  ...'execve execveat unshare umask close close_range dup dup2 dup3 fcntl ioctl'.split(' '),
  ...'read readv preadv2 lseek'.split(' '),
];

/** The threads of a traced program. */
export class Threads {
  readonly #threads = new Map<number, Thread>();
  /** For each thread that is in the middle of a fork, what its child will have. */
  readonly #children = new Map<number, Thread>();

  constructor(private readonly first: Thread['place']) {}

  /** Whether the call that started this thread has been seen. */
  knows(id: number): boolean {
    return this.#threads.size === 0 || this.#threads.has(id);
  }

  get(id: number): Thread {
    if (!this.#threads.has(id))
      this.#threads.set(id, { files: new Map(), place: { ...this.first } });
    return this.#threads.get(id)!;
  }

  /** Takes note of what a call does to its thread. */
  follow({ thread: id, name, args, result }: Call): void {
    const thread = this.get(id);
    const fd = descriptorOf(args[0]);
    if (args[0]?.startsWith('AT_FDCWD<')) thread.place.cwd = pathOf(args[0])!;
    if (!result) {
      // Another thread can be given the number before strace logs the end of this call.
      if (name === 'close') thread.files.delete(fd);
      if (FORKS.includes(name))
        this.#children.set(
          id,
          copyOf(thread, (flag) => hasFlag(args.join(), flag)),
        );
      return;
    }
    if (result.value < 0) return;
    if (FORKS.includes(name)) return void this.#threads.set(result.value, this.#children.get(id)!);

    const { file } = thread.files.get(fd) ?? {};
    const set = (to: number, closesOnExec: boolean) =>
      void (file ? thread.files.set(to, { file, closesOnExec }) : thread.files.delete(to));
    switch (name === 'fcntl' || name === 'ioctl' ? args[1] : name) {
      case 'dup':
      case 'dup2':
      case 'dup3':
      case 'F_DUPFD':
      case 'F_DUPFD_CLOEXEC':
        return result.value === fd
          ? undefined
          : set(result.value, args.slice(1).join().includes('CLOEXEC'));
      case 'F_SETFD':
      case 'FIOCLEX':
      case 'FIONCLEX':
        return set(fd, hasFlag(args.slice(1).join(), 'FD_CLOEXEC', 'FIOCLEX'));
      case 'F_SETFL':
        if (file) file.isAppending = hasFlag(args[2], 'O_APPEND');
        return;
      case 'read':
      case 'readv':
      case 'preadv2':
        if (file && (name !== 'preadv2' || args[3] === '-1')) file.offset += result.value;
        return;
      case 'lseek':
        if (file) file.offset = result.value;
        return;
      case 'umask':
        return void (thread.place.umask = parseInt(args[0]!, 8));
      case 'unshare':
        return void Object.assign(
          thread,
          copyOf(thread, (flag) => !hasFlag(args[0], flag)),
        );
      case 'close_range':
        if (hasFlag(args[2], 'CLOSE_RANGE_UNSHARE')) thread.files = new Map(thread.files);
        for (const [each, open] of thread.files) {
          if (each < fd || each > descriptorOf(args[1])) continue;
          if (hasFlag(args[2], 'CLOSE_RANGE_CLOEXEC'))
            thread.files.set(each, { ...open, closesOnExec: true });
          else thread.files.delete(each);
        }
        return;
      case 'execve':
      case 'execveat':
        thread.files = new Map([...thread.files].filter(([, open]) => !open.closesOnExec));
    }
  }
}

function copyOf({ files, place }: Thread, isShared: (flag: string) => boolean): Thread {
  return {
    files: isShared('CLONE_FILES') ? files : new Map(files),
    place: isShared('CLONE_FS') ? place : { ...place },
  };
}
