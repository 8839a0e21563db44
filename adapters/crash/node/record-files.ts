/** Carries out and logs each call of Node's `fs` binding that changes the recorded directory. */
import type { operationForName } from '../events.js';
import type { Interceptor, PreloadSettings } from './intercept.js';

/** This function is copied as text, so it can use nothing from outside itself. */
export function recordFiles(
  { root, stdout }: PreloadSettings,
  interceptor: Interceptor,
  newName: typeof operationForName,
): void {
  const { binding, wrap, unwrapped, attempt, callSite, count, currentCall, note } = interceptor;
  type Path = string | Buffer;
  interface OpenFile {
    readonly path: string;
    readonly ino: string;
    readonly flags: number;
    readonly site: string | undefined;
    position: number;
  }

  const fs = process.getBuiltinModule('node:fs');
  // eslint-disable-next-line @typescript-eslint/unbound-method -- These functions do not use `this`.
  const { basename, dirname, join, relative, resolve, sep } = process.getBuiltinModule('node:path');
  const { O_APPEND, O_CREAT, O_EXCL, O_TRUNC, O_SYNC = 0, O_DSYNC = 0 } = fs.constants;
  const openFiles = new Map<number, OpenFile>();
  const statOf = (path: Path) =>
    attempt(() => fs.lstatSync(path, { bigint: true, throwIfNoEntry: false }));
  const modeOf = (stat: { mode: bigint }) => Number(stat.mode) & 0o7777;

  /** The real location of `path`. Its last part is followed only if `follows`. */
  function locate(path: Path, follows = false): string {
    const full = resolve(String(path).replace(/^\\\\\?\\/, ''));
    const real = follows ? attempt(() => fs.realpathSync.native(path)) : undefined;
    return (
      real ?? (dirname(full) === full ? full : join(locate(dirname(full), true), basename(full)))
    );
  }

  /** The name of `path` in the recorded directory, or `undefined` if it lies outside. */
  function nameOf(path: Path, follows = false): string | undefined {
    const real = locate(path, follows);
    const isInside = real === root || real.startsWith(root + sep);
    return isInside ? relative(root, real).split(sep).join('/') : undefined;
  }

  /** The file behind a descriptor, if it was opened in the directory and is still open. */
  function fileOf(fd: number): OpenFile | undefined {
    const file = openFiles.get(fd);
    return file && attempt(() => String(fs.fstatSync(fd, { bigint: true }).ino)) === file.ino
      ? file
      : undefined;
  }

  /** Starts a sync, and gives the function that ends it. Only the simulated disk is synced. */
  function beginSync(
    { path, ino, site: openedAt }: OpenFile,
    isDataOnly: boolean,
    range?: [number, number],
  ): () => void {
    const [id, site] = [currentCall(), callSite() ?? openedAt];
    note({ op: 'beginSync', path, id, ino, isDataOnly, range }, site);
    return () => note({ op: 'sync', path, id }, site, id);
  }

  function noteNew(op: 'create' | 'mkdir', path: Path): void {
    const [name, stat] = [nameOf(path, true), statOf(locate(path, true))];
    if (name !== undefined && stat)
      note({ op, path: name, ino: String(stat.ino), mode: modeOf(stat) });
  }

  function open(path: Path, flags: number, mode: number): number {
    const before = attempt(() => fs.statSync(path));
    if (before ? flags & O_TRUNC : flags & O_CREAT) count('open', path);
    const fd = fs.openSync(path, flags, mode);
    const [name, ino] = [nameOf(path, true), String(fs.fstatSync(fd, { bigint: true }).ino)];
    if (name === undefined) return fd;
    openFiles.set(fd, { path: name, ino, flags, site: callSite(), position: 0 });
    if (!before) noteNew('create', path);
    else if (flags & O_TRUNC && before.isFile())
      note({ op: 'truncate', path: name, ino, length: 0 });
    return fd;
  }

  function write(fd: number, bytes: Uint8Array, at?: number | bigint | null): number {
    const file = openFiles.get(fd)!;
    const { path, ino, flags } = file;
    const given = typeof at === 'bigint' || (typeof at === 'number' && at >= 0) ? Number(at) : null;
    const { size } = fs.fstatSync(fd);
    count('write', path);
    const length = fs.writeSync(fd, bytes, 0, bytes.length, given);
    const position = flags & O_APPEND ? size : (given ?? file.position);
    if (given === null) file.position = position + length;
    const data = Buffer.from(bytes.buffer, bytes.byteOffset, length).toString('base64');
    if (length > 0) note({ op: 'write', path, ino, position, data, size }, callSite() ?? file.site);
    if (flags & (O_SYNC | O_DSYNC))
      beginSync(file, (flags & O_SYNC) !== O_SYNC, [position, position + length])();
    return length;
  }

  function writeWhole(path: Path | number, bytes: Uint8Array, flags: number, mode: number): void {
    const fd = typeof path === 'number' ? path : open(path, flags, mode);
    try {
      for (let done = 0; done < bytes.length;) done += write(fd, bytes.subarray(done));
    } finally {
      if (fd !== path) {
        openFiles.delete(fd);
        fs.closeSync(fd);
      }
    }
  }

  /** Makes the same calls as libuv, which also removes a copy that has failed. */
  function copy(from: Path, to: Path, isExclusive: boolean): void {
    const { mode, ino, dev } = fs.statSync(from, { bigint: true });
    fs.accessSync(from, fs.constants.R_OK);
    const fd = open(to, fs.constants.O_WRONLY | O_CREAT | (isExclusive ? O_EXCL : 0), Number(mode));
    try {
      const target = fs.fstatSync(fd, { bigint: true });
      if (target.ino === ino && target.dev === dev) return;
      if (target.size > 0) truncate(fd, 0);
      chmod(to, Number(mode));
      writeWhole(fd, fs.readFileSync(from), 0, 0);
    } catch (error) {
      attempt(() => remove(to, fs.unlinkSync));
      throw error;
    } finally {
      openFiles.delete(fd);
      fs.closeSync(fd);
    }
  }

  function truncate(fd: number, length: number): void {
    const { path, ino, site } = openFiles.get(fd)!;
    count('ftruncate', path);
    fs.ftruncateSync(fd, length);
    note({ op: 'truncate', path, ino, length }, callSite() ?? site);
  }

  function chmod(path: Path, mode: number): void {
    count('chmod', path);
    fs.chmodSync(path, mode);
    const stat = statOf(locate(path, true))!;
    note({ op: 'chmod', path: nameOf(path, true)!, ino: String(stat.ino), mode: modeOf(stat) });
  }

  function remove(path: Path, action: (path: Path) => void): void {
    const name = nameOf(path);
    count(action === fs.rmdirSync ? 'rmdir' : 'unlink', path);
    action(path);
    if (name !== undefined) note({ op: 'remove', path: name });
  }

  function removeTree(path: string): void {
    if (!statOf(path)?.isDirectory()) return remove(path, fs.unlinkSync);
    for (const name of fs.readdirSync(path)) removeTree(join(path, name));
    remove(path, fs.rmdirSync);
  }

  /** Runs `action`, and logs the directories that it makes on the way to `path`. */
  function makingDirectories<T>(path: Path, action: () => T): T {
    // The path is taken apart as it was given, because making `a/../b` makes `a` too.
    const parts: string[] = [];
    for (let at = String(path); dirname(at) !== at; at = dirname(at)) parts.unshift(locate(at));
    const missing = new Set(parts.filter((part) => !statOf(part)));
    if (missing.size > 0) count('mkdir', path);
    try {
      return action();
    } finally {
      for (const each of missing) if (statOf(each)?.isDirectory()) noteNew('mkdir', each);
    }
  }

  function giveName(op: 'rename' | 'link', from: Path, to: Path) {
    const [source, path] = [nameOf(from), nameOf(to)];
    if (source === undefined && path === undefined) return undefined;
    return () => {
      // A rename between two names of one file does nothing.
      const isSameFile = op === 'rename' && statOf(from)?.ino === statOf(to)?.ino;
      count(op, to);
      (op === 'rename' ? fs.renameSync : fs.linkSync)(from, to);
      if (isSameFile) return;
      note(newName(op, source, path));
    };
  }

  /**
   * The plan for a call on a descriptor, which `action` carries out if the file is in the
   * directory.
   */
  const onFile = (fd: number, action: (file: OpenFile) => unknown) => {
    const file = fileOf(fd);
    return file && (() => action(file));
  };
  const isInside = (path: Path, follows = false) => nameOf(path, follows) !== undefined;
  const bytesOf = (view: NodeJS.ArrayBufferView) =>
    Buffer.from(view.buffer, view.byteOffset, view.byteLength);
  const advance = (file: OpenFile, length: number) => ((file.position += length), length);
  const isCurrentPosition = (at: unknown) => at === null || at === undefined || Number(at) < 0;

  wrap(
    'open',
    (path: Path, flags: number, mode: number) =>
      isInside(path, true) && (() => open(path, flags, mode)),
  );
  wrap(
    'writeBuffer',
    (fd: number, view: Buffer, offset: number | null, length: number | null, at: number) =>
      onFile(fd, () =>
        write(
          fd,
          bytesOf(view)
            .subarray(offset ?? 0)
            .subarray(0, length ?? undefined),
          at,
        ),
      ),
  );
  wrap('writeBuffers', (fd: number, views: Buffer[], at: number) =>
    onFile(fd, () => write(fd, Buffer.concat(views.map(bytesOf)), at)),
  );
  wrap('writeString', (fd: number, text: string, at: number, encoding: BufferEncoding | null) =>
    onFile(fd, () => write(fd, Buffer.from(text, encoding ?? 'utf8'), at)),
  );
  wrap('writeFileUtf8', (path: Path | number, text: string, flags: number, mode: number) => {
    const isRecorded = typeof path === 'number' ? fileOf(path) !== undefined : isInside(path, true);
    return isRecorded && (() => writeWhole(path, Buffer.from(text), flags, mode));
  });
  // Reads are not logged, but they move the position of a later write.
  wrap(
    'read',
    (fd: number, view: Buffer, offset: number, length: number, at: unknown) =>
      isCurrentPosition(at) &&
      onFile(fd, (file) => advance(file, fs.readSync(fd, view, offset, length, null))),
  );
  wrap(
    'readBuffers',
    (fd: number, views: Buffer[], at: unknown) =>
      isCurrentPosition(at) && onFile(fd, (file) => advance(file, fs.readvSync(fd, views))),
  );
  wrap('readFileUtf8', (fd: Path | number) => {
    const readRest = (file: OpenFile) =>
      ((bytes) => (advance(file, bytes.length), String(bytes)))(fs.readFileSync(fd));
    return typeof fd === 'number' && onFile(fd, readRest);
  });
  // A file outside the directory may get the same descriptor next, and even the same inode number.
  wrap('close', (fd: number) => void openFiles.delete(fd));
  wrap('ftruncate', (fd: number, length: number) => onFile(fd, () => truncate(fd, length)));
  for (const name of ['fsync', 'fdatasync'])
    wrap(name, (fd: number) =>
      onFile(fd, (file) => {
        count(name, file.path, file.ino);
        return beginSync(file, name === 'fdatasync');
      }),
    );
  wrap('fchmod', (fd: number, mode: number) =>
    onFile(fd, ({ path, ino, site }) => {
      count('fchmod', path);
      fs.fchmodSync(fd, mode);
      note({ op: 'chmod', path, ino, mode: mode & 0o7777 }, callSite() ?? site);
    }),
  );
  wrap('chmod', (path: Path, mode: number) => isInside(path, true) && (() => chmod(path, mode)));
  wrap('rename', (from: Path, to: Path) => giveName('rename', from, to));
  wrap('link', (from: Path, to: Path) => giveName('link', from, to));
  wrap('symlink', (target: Path, path: Path) => {
    const make = () => {
      count('symlink', path);
      fs.symlinkSync(target, path);
      note({ op: 'symlink', path: nameOf(path)!, target: String(target) });
    };
    return isInside(path) && make;
  });
  wrap('unlink', (path: Path) => isInside(path) && (() => remove(path, fs.unlinkSync)));
  wrap('rmdir', (path: Path) => isInside(path) && (() => remove(path, fs.rmdirSync)));
  wrap(
    'mkdir',
    (path: Path, mode: number, recursive: boolean) =>
      isInside(path) &&
      (() => makingDirectories(path, () => fs.mkdirSync(path, { mode, recursive }))),
  );
  wrap('mkdtemp', (prefix: Path, encoding: BufferEncoding | undefined) => {
    const make = () => {
      count('mkdtemp', prefix);
      const made = fs.mkdtempSync(String(prefix), encoding);
      noteNew('mkdir', made);
      return made;
    };
    return isInside(`${String(prefix)}x`) && make;
  });
  wrap(
    'copyFile',
    (from: Path, to: Path, mode: number) =>
      isInside(to, true) && (() => copy(from, to, !!(mode & fs.constants.COPYFILE_EXCL))),
  );

  // Newer versions of Node do these natively, and not through the functions above.
  wrap(
    'rmSync',
    (path: Path) => isInside(path) && (() => statOf(path) && removeTree(locate(path))),
  );
  wrap(
    'cpSyncOverrideFile',
    (from: Path, to: Path) =>
      isInside(to) && (() => (remove(to, fs.unlinkSync), copy(from, to, false))),
  );
  const checkPaths = binding.cpSyncCheckPaths as (...args: unknown[]) => void;
  wrap(
    'cpSyncCheckPaths',
    (from: Path, to: Path, ...rest: unknown[]) =>
      isInside(to) && (() => makingDirectories(to, () => checkPaths(from, to, ...rest))),
  );
  const copyDirectory = binding.cpSyncCopyDir as ((...args: unknown[]) => void) | undefined;
  binding.cpSyncCopyDir &&= (from: string, to: string, ...flags: boolean[]) => {
    const [force, dereference, errorOnExist, verbatimSymlinks, preserveTimestamps] = flags;
    const options = { force, dereference, errorOnExist, verbatimSymlinks, preserveTimestamps };
    // With a filter, Node copies file by file.
    if (isInside(to)) fs.cpSync(from, to, { ...options, recursive: true, filter: () => true });
    else copyDirectory!(from, to, ...flags);
  };

  // A FileHandle cannot be opened synchronously. So the file is created or truncated first.
  const openHandle = binding.openFileHandle as (
    ...args: unknown[]
  ) => Promise<{ readonly fd: number; close: () => unknown }>;
  binding.openFileHandle = async (path: Path, flags: number, mode: number, ...rest: unknown[]) => {
    if (!isInside(path, true)) return openHandle.call(binding, path, flags, mode, ...rest);
    const fd = fs.openSync(path, flags, mode);
    const file = openFiles.get(fd);
    // Opening the descriptor again finds the same file, even if it has been renamed meanwhile.
    const again = process.platform === 'linux' ? `/proc/self/fd/${fd}` : path;
    const plain = flags & ~(O_CREAT | O_EXCL | O_TRUNC | (fs.constants.O_NOFOLLOW ?? 0));
    // Only the call that creates a read-only file may write it, so the second open needs more access.
    const made = fs.fstatSync(fd).mode;
    const setMode = (to: number) => {
      if (!(flags & O_CREAT) || (made & 0o600) === 0o600) return;
      unwrapped(() => attempt(() => fs.fchmodSync(fd, to)));
    };
    setMode(made | 0o600);
    const handle = await openHandle
      .call(binding, again, plain, mode, ...rest)
      .finally(() => (setMode(made), fs.closeSync(fd)));
    if (file) openFiles.set(handle.fd, file);
    const close = handle.close.bind(handle);
    handle.close = () => (openFiles.delete(handle.fd), close());
    return handle;
  };

  // Opening /dev/stdout must not empty or overwrite the file that stands in for the output.
  for (const [name, at] of Object.entries({ open: 1, openFileHandle: 1, writeFileUtf8: 2 })) {
    const original = binding[name] as ((...args: unknown[]) => unknown) | undefined;
    binding[name] &&= (...args: unknown[]) => {
      const isOutput =
        /^\/(dev|proc)\//.test(String(args[0])) && locate(args[0] as Path, true) === stdout;
      return original!.apply(
        binding,
        isOutput ? args.with(at, (Number(args[at]) & ~O_TRUNC) | O_APPEND) : args,
      );
    };
  }
}
