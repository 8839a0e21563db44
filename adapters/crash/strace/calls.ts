/** The system calls that change or sync files, each in one general form. */
import { type Call, hasFlag } from './parse.js';

/** One path that a call names: as `path` from the directory `at`, or without `path`, the descriptor `at`. */
export interface Operand {
  readonly at: string | undefined;
  readonly path?: string | undefined;
  readonly follows?: boolean;
}

/** What a call does to its `target`. The other members are arguments, as strace wrote them. */
export type Change = { readonly target: Operand } & (
  | { kind: 'open'; flags: string | undefined; mode: string | undefined }
  | {
      kind: 'write';
      data: string | undefined;
      position?: string | undefined;
      flags?: string | undefined;
    }
  | { kind: 'rename' | 'link'; source: Operand; flags?: string | undefined }
  | { kind: 'mkdir' | 'chmod' | 'symlink' | 'truncate'; value: string | undefined }
  | { kind: 'setxattr' | 'fallocate' | 'mmap' | 'ioctl'; args: readonly string[] }
  | { kind: 'remove' | 'chdir' | 'fsync' | 'fdatasync' | 'syncfs' | 'sync' | 'mknod' | 'mount' }
);

type Form = (args: readonly string[]) => Change;

const named = (path: string | undefined, at?: string): Operand => ({ at, path });
const followed = (path: string | undefined, at?: string): Operand => ({ at, path, follows: true });
const onDescriptor =
  (kind: 'chdir' | 'fsync' | 'fdatasync' | 'syncfs' | 'sync'): Form =>
  ([at]) => ({ kind, target: { at } });
const open = (target: Operand, flags: string | undefined, mode: string | undefined): Change => ({
  kind: 'open',
  target,
  flags,
  mode,
});
const write: Form = ([at, data, , position, flags]) => ({
  kind: 'write',
  target: { at },
  data,
  position,
  flags,
});
const rename: Form = ([fromAt, from, at, path, flags]) => ({
  kind: 'rename',
  source: named(from, fromAt),
  target: named(path, at),
  flags,
});
const chmod: Form = ([at, path, value]) => ({ kind: 'chmod', target: followed(path, at), value });
const setxattr: Form = ([path, ...args]) => ({ kind: 'setxattr', target: followed(path), args });
const mount: Form = () => ({ kind: 'mount', target: { at: undefined } });

const FORMS: Readonly<Record<string, Form>> = {
  open: ([path, flags, mode]) => open(followed(path), flags, mode),
  creat: ([path, mode]) => open(followed(path), 'O_WRONLY|O_CREAT|O_TRUNC', mode),
  openat: ([at, path, flags, mode]) => open(followed(path, at), flags, mode),
  openat2: ([at, path, how = '']) => open(followed(path, at), how, /mode=(\d+)/.exec(how)?.[1]),
  write,
  writev: write,
  pwrite64: write,
  pwritev: write,
  pwritev2: write,
  rename: ([from, path]) => ({ kind: 'rename', source: named(from), target: named(path) }),
  renameat: rename,
  renameat2: rename,
  link: ([from, path]) => ({ kind: 'link', source: named(from), target: named(path) }),
  linkat: ([fromAt, from, at, path, flags]) => ({
    kind: 'link',
    source: { at: fromAt, path: from, follows: hasFlag(flags, 'AT_SYMLINK_FOLLOW') },
    target: named(path, at),
  }),
  symlink: ([value, path]) => ({ kind: 'symlink', target: named(path), value }),
  symlinkat: ([value, at, path]) => ({ kind: 'symlink', target: named(path, at), value }),
  mkdir: ([path, value]) => ({ kind: 'mkdir', target: named(path), value }),
  mkdirat: ([at, path, value]) => ({ kind: 'mkdir', target: named(path, at), value }),
  unlink: ([path]) => ({ kind: 'remove', target: named(path) }),
  rmdir: ([path]) => ({ kind: 'remove', target: named(path) }),
  unlinkat: ([at, path]) => ({ kind: 'remove', target: named(path, at) }),
  truncate: ([path, value]) => ({ kind: 'truncate', target: followed(path), value }),
  ftruncate: ([at, value]) => ({ kind: 'truncate', target: { at }, value }),
  fallocate: ([at, ...args]) => ({ kind: 'fallocate', target: { at }, args }),
  chmod: ([path, value]) => ({ kind: 'chmod', target: followed(path), value }),
  fchmod: ([at, value]) => ({ kind: 'chmod', target: { at }, value }),
  fchmodat: chmod,
  fchmodat2: chmod,
  setxattr,
  lsetxattr: setxattr,
  fsetxattr: ([at, ...args]) => ({ kind: 'setxattr', target: { at }, args }),
  mknod: ([path]) => ({ kind: 'mknod', target: named(path) }),
  mknodat: ([at, path]) => ({ kind: 'mknod', target: named(path, at) }),
  mmap: (args) => ({ kind: 'mmap', target: { at: args[4] }, args }),
  ioctl: ([at, ...args]) => ({ kind: 'ioctl', target: { at }, args }),
  chdir: ([path]) => ({ kind: 'chdir', target: followed(path) }),
  fchdir: onDescriptor('chdir'),
  fsync: onDescriptor('fsync'),
  fdatasync: onDescriptor('fdatasync'),
  syncfs: onDescriptor('syncfs'),
  sync: onDescriptor('sync'),
  mount,
  chroot: mount,
  pivot_root: mount,
};

/** The names of the calls that `changeOf` knows. */
export const FILE_CALLS = Object.keys(FORMS);

/** What `call` does, if it is one of those. */
export function changeOf({ name, args }: Call): Change | undefined {
  return Object.hasOwn(FORMS, name) ? FORMS[name]!(args) : undefined;
}
