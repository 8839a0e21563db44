/**
 * The recorder, which is preloaded into every Node process and worker of the program under test.
 *
 * All forms of `node:fs` end in one native binding: sync, callback, promise, FileHandle and stream.
 * So the recorder wraps that binding. It carries out each call on the recorded directory
 * synchronously, under a lock that all the processes share, so that the log has the real order.
 */
import type { Operation, RecorderSettings } from './events.js';

/** The text of a CommonJS module that installs the recorder. */
export function recorderSource(settings: RecorderSettings): string {
  // Some compilers wrap functions in a helper called `__name`.
  return `const __name = (value) => value;\n(${String(record)})(${JSON.stringify(settings)});\n`;
}

/** This function is copied as text, so it can use nothing from outside itself. */
function record({ root, log, stdout }: RecorderSettings): void {
  type Path = string | Buffer;
  type Call = (...args: never[]) => unknown;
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
  const { setImmediate } = process.getBuiltinModule('node:timers');
  const { O_APPEND, O_CREAT, O_EXCL, O_TRUNC, O_SYNC = 0, O_DSYNC = 0 } = fs.constants;
  const binding = (process as unknown as { binding(name: 'fs'): Record<string, unknown> }).binding(
    'fs',
  );
  const openFiles = new Map<number, OpenFile>();
  /** Set while the recorder makes calls of its own, which go straight to the binding. */
  let isBusy = false;
  let printed = 0;

  const statOf = (path: Path) =>
    attempt(() => fs.lstatSync(path, { bigint: true, throwIfNoEntry: false }));
  const modeOf = (stat: { mode: bigint }) => Number(stat.mode) & 0o7777;

  function attempt<T>(action: () => T): T | undefined {
    try {
      return action();
    } catch {
      // The program's own call meets the same error, and reports it.
      return undefined;
    }
  }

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

  /** The line that led to the current call: the program's own if possible, and else a package's. */
  function callSite(): string | undefined {
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 50;
    const frames = String(new Error().stack).split('\n');
    Error.stackTraceLimit = stackTraceLimit;
    const places = frames.flatMap(
      (frame) => /(?:\(|at (?:async )?)([^()]+:\d+):\d+\)?$/.exec(frame)?.[1] ?? [],
    );
    const outside = places.filter(
      (place) => !place.startsWith('node:') && !place.includes(dirname(log)),
    );
    return (outside.find((place) => !place.includes('node_modules')) ?? outside[0])?.replace(
      'file://',
      '',
    );
  }

  function note(operation: Operation, fallbackSite?: string): void {
    fs.appendFileSync(
      log,
      `${JSON.stringify({ ...operation, printed, site: callSite() ?? fallbackSite })}\n`,
    );
  }

  function noteNew(op: 'create' | 'mkdir', path: Path): void {
    const [name, stat] = [nameOf(path, true), statOf(locate(path, true))];
    if (name !== undefined && stat)
      note({ op, path: name, ino: String(stat.ino), mode: modeOf(stat) });
  }

  /** Runs `action` while no other process or thread is running one. */
  function alone<T>(action: () => T): T {
    const lock = `${log}.lock`;
    // A holder that has been killed never releases the lock.
    for (let tries = 0; !attempt(() => (fs.mkdirSync(lock), true)); tries++) {
      if (tries > 100) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      if (tries % 5000 === 4999) attempt(() => fs.rmdirSync(lock));
    }
    try {
      printed = fs.statSync(stdout).size;
      return action();
    } finally {
      attempt(() => fs.rmdirSync(lock));
    }
  }

  /**
   * Wraps a function of the binding. `plan` gets its arguments, and gives the action that carries
   * out and logs the call, or nothing if the call is of no interest. The action's result goes back
   * in the way that the caller asked for: by a callback, by a promise, or directly.
   */
  function wrap(
    name: string,
    plan: (...args: never[]) => (() => unknown) | undefined | false,
  ): void {
    const original = binding[name] as Call | undefined;
    if (!original) return;
    binding[name] = (...args: never[]) => {
      if (isBusy) return original.apply(binding, args);
      let outcome: { value: unknown } | { error: unknown } | undefined;
      isBusy = true;
      try {
        const action = plan(...args);
        if (action) outcome = { value: alone(action) };
      } catch (error) {
        outcome = { error };
      } finally {
        isBusy = false;
      }
      if (!outcome) return original.apply(binding, args);
      const settled = outcome;
      const result = () => {
        if ('error' in settled) throw settled.error;
        return settled.value;
      };
      const last = args.at(-1) as { oncomplete?: (...results: unknown[]) => void } | undefined;
      if (last === binding.kUsePromises) return new Promise(setImmediate).then(result);
      if (!last?.oncomplete) return result();
      const results =
        'error' in settled
          ? [settled.error]
          : settled.value === undefined
            ? [null]
            : [null, settled.value];
      return void setImmediate(() => last.oncomplete!(...results));
    };
  }

  function open(path: Path, flags: number, mode: number): number {
    const before = attempt(() => fs.statSync(path));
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
    const { path, ino, flags, site } = file;
    const given = typeof at === 'bigint' || (typeof at === 'number' && at >= 0) ? Number(at) : null;
    const { size } = fs.fstatSync(fd);
    const count = fs.writeSync(fd, bytes, 0, bytes.length, given);
    const position = flags & O_APPEND ? size : (given ?? file.position);
    if (given === null) file.position = position + count;
    const data = Buffer.from(bytes.buffer, bytes.byteOffset, count).toString('base64');
    if (count > 0) note({ op: 'write', path, ino, position, data, size }, site);
    if (flags & (O_SYNC | O_DSYNC)) note({ op: 'fsync', path, ino }, site);
    return count;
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

  function copy(from: Path, to: Path, isExclusive: boolean): void {
    const { mode } = fs.statSync(from);
    const flags = fs.constants.O_WRONLY | O_CREAT | (isExclusive ? O_EXCL : O_TRUNC);
    if (isExclusive || locate(from, true) !== locate(to, true))
      writeWhole(to, fs.readFileSync(from), flags, mode);
    chmod(to, mode);
  }

  function chmod(path: Path, mode: number): void {
    fs.chmodSync(path, mode);
    const stat = statOf(locate(path, true))!;
    note({ op: 'chmod', path: nameOf(path, true)!, ino: String(stat.ino), mode: modeOf(stat) });
  }

  function remove(path: Path, action: (path: Path) => void): void {
    const name = nameOf(path)!;
    action(path);
    note({ op: 'remove', path: name });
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
      (op === 'rename' ? fs.renameSync : fs.linkSync)(from, to);
      if (isSameFile) return;
      if (path !== undefined)
        note(source === undefined ? { op: 'import', path } : { op, path, from: source });
      else if (op === 'rename') note({ op: 'remove', path: source! });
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
  const advance = (file: OpenFile, count: number) => ((file.position += count), count);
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
  wrap('ftruncate', (fd: number, length: number) =>
    onFile(
      fd,
      ({ path, ino, site }) => (
        fs.ftruncateSync(fd, length),
        note({ op: 'truncate', path, ino, length }, site)
      ),
    ),
  );
  // The real fsync is left out. Only the simulated disk loses power.
  for (const name of ['fsync', 'fdatasync'])
    wrap(name, (fd: number) =>
      onFile(fd, ({ path, ino, site }) => note({ op: 'fsync', path, ino }, site)),
    );
  wrap('fchmod', (fd: number, mode: number) =>
    onFile(
      fd,
      ({ path, ino }) => (
        fs.fchmodSync(fd, mode),
        note({ op: 'chmod', path, ino, mode: mode & 0o7777 })
      ),
    ),
  );
  wrap('chmod', (path: Path, mode: number) => isInside(path, true) && (() => chmod(path, mode)));
  wrap('rename', (from: Path, to: Path) => giveName('rename', from, to));
  wrap('link', (from: Path, to: Path) => giveName('link', from, to));
  wrap('symlink', (target: Path, path: Path) => {
    const make = () => (
      fs.symlinkSync(target, path),
      note({ op: 'symlink', path: nameOf(path)!, target: String(target) })
    );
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
    const make = () =>
      ((made) => (noteNew('mkdir', made), made))(fs.mkdtempSync(String(prefix), encoding));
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
    const handle = await openHandle
      .call(binding, again, plain, mode, ...rest)
      .finally(() => fs.closeSync(fd));
    if (file) openFiles.set(handle.fd, file);
    const close = handle.close.bind(handle);
    handle.close = () => (openFiles.delete(handle.fd), close());
    return handle;
  };
}
