/** Replaying a program's log on the simulated disk, one step at a time. */
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { usageError } from '../../lib/base/errors.js';
import { type InodeHandle, SimulatedDisk } from '../file/disk/simulated/disk.js';
import { sync, walk } from '../file/disk/simulated/tree.js';
import type { LoggedOperation } from './events.js';

const ROOT = resolve('/');

/** One thing that a program did, before which it can crash. */
export interface Step {
  /** What it did, such as `rename a.tmp to a.json`. */
  readonly description: string;
  /** The line of the program that did it, if that is known. */
  readonly site: string | undefined;
  /** How many bytes the program had printed before it. */
  readonly printed: number;
  /** Carries it out on the simulated disk. */
  apply(): void;
}

type Action = [description: string, action: () => void];

/** The error for a file whose changes the recorder did not see. */
export function unaccountedFor(path: string, how: string): Error {
  return usageError(
    `Cannot crash-test this program: ${path} ${how}. Only what a Node process does through node:fs ` +
      'inside the directory is recorded, and not a native addon or a shell command.',
    { path },
  );
}

/** Reads a file line by line. A stream would hang in a test that fakes `process.nextTick`. */
function* linesOf(path: string): Generator<string> {
  const [fd, buffer, decoder] = [fs.openSync(path, 'r'), Buffer.alloc(65_536), new TextDecoder()];
  try {
    for (let rest = '', count; (count = fs.readSync(fd, buffer)) > 0;) {
      const lines = decoder.decode(buffer.subarray(0, count), { stream: true }).split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      yield* lines;
    }
  } finally {
    fs.closeSync(fd);
  }
}

/** A simulated disk that starts as a copy of a real directory, and follows a log from there. */
export class Replay {
  readonly disk = new SimulatedDisk();
  /** The simulated inode for each real inode number. */
  readonly #inodes = new Map<string, InodeHandle>();

  /** Copies the directory as it is now. All of the copy is durable. */
  constructor(directory: string) {
    const firstNames = new Map<string, string>();
    const copy = (name: string) => {
      const [real, path] = [join(directory, name), resolve(ROOT, name)];
      const stat = fs.lstatSync(real, { bigint: true });
      const [ino, mode] = [String(stat.ino), Number(stat.mode) & 0o7777];
      if (stat.isSymbolicLink()) return this.disk.symlink(fs.readlinkSync(real), path);
      if (firstNames.has(ino)) return this.disk.link(firstNames.get(ino)!, path);
      if (stat.isFile()) this.disk.write(path, fs.readFileSync(real), { mode });
      else if (name !== '') this.#makeDirectory(path, mode);
      firstNames.set(ino, path);
      this.#inodes.set(ino, this.disk.openInode(path));
      if (stat.isDirectory()) for (const child of fs.readdirSync(real)) copy(join(name, child));
    };
    copy('');
    for (const [, inode] of [['', this.disk.root] as const, ...walk(this.disk.root)]) sync(inode);
  }

  /** The steps of the log at `path`. Apply each before asking for the next. */
  *stepsOf(path: string): Generator<Step> {
    for (const line of linesOf(path)) {
      const logged = JSON.parse(line) as LoggedOperation;
      const { site, printed } = logged;
      for (const [description, action] of this.#actionsOf(logged))
        yield { description, site, printed, apply: () => this.#apply(logged.path, action) };
    }
  }

  #apply(path: string, action: () => void): void {
    try {
      action();
    } catch (error) {
      const isMismatch = /^E[A-Z]+$/.test((error as { code?: string }).code ?? '');
      throw isMismatch ? unaccountedFor(path, 'was changed in a way that was not recorded') : error;
    }
  }

  *#actionsOf(logged: LoggedOperation): Generator<Action, void, void> {
    const { disk } = this;
    const name = logged.path || '.';
    const path = resolve(ROOT, name);
    const inode = () => {
      const found = 'ino' in logged && this.#inodes.get(logged.ino);
      if (!found) throw unaccountedFor(name, 'was created in a way that was not recorded');
      return found;
    };
    switch (logged.op) {
      case 'create':
      case 'mkdir':
        return yield [
          `${logged.op} ${name}`,
          () => {
            if (logged.op === 'mkdir') this.#makeDirectory(path, logged.mode);
            else disk.write(path, new Uint8Array(), { mode: logged.mode });
            this.#inodes.set(logged.ino, disk.openInode(path));
          },
        ];
      case 'write': {
        if (inode().size() !== logged.size)
          throw unaccountedFor(name, 'was changed in a way that was not recorded');
        // A write takes two steps, so that a kill can cut it short.
        const bytes = Buffer.from(logged.data, 'base64');
        const half = bytes.length >> 1;
        const what = `write ${bytes.length} bytes to ${name}`;
        if (half > 0)
          yield [
            `${what}, first half`,
            () => inode().write(bytes.subarray(0, half), logged.position),
          ];
        return yield [
          half > 0 ? `${what}, second half` : what,
          () => inode().write(bytes.subarray(half), logged.position + half),
        ];
      }
      case 'truncate':
        return yield [
          `truncate ${name} to ${logged.length} bytes`,
          () => inode().truncate(logged.length),
        ];
      case 'fsync':
        return yield [`fsync ${name}`, () => inode().sync()];
      case 'chmod':
        // The model does not lose a mode, so this is no step.
        return inode().setMode(logged.mode);
      case 'rename':
      case 'link':
        return yield [
          `${logged.op} ${logged.from} to ${name}`,
          () => disk[logged.op](resolve(ROOT, logged.from), path),
        ];
      case 'symlink':
        return yield [`symlink ${name}`, () => disk.symlink(logged.target, path)];
      case 'remove':
        return yield [`remove ${name}`, () => disk.detach(path)];
      case 'import':
        throw unaccountedFor(
          name,
          'was moved in from outside the directory, as from a TMPDIR that is not inside it',
        );
    }
  }

  #makeDirectory(path: string, mode: number): void {
    this.disk.ensureDirectory(path, mode);
    this.disk.openInode(path).setMode(mode);
  }
}
