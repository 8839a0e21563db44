/** Replaying a program's log on the simulated disk, one step at a time. */
import { resolve } from 'node:path';
import { TFileError } from '../../lib/base/errors.js';
import { PAGE_BYTES } from '../file/disk/simulated/content.js';
import { type InodeHandle, SimulatedDisk } from '../file/disk/simulated/disk.js';
import { beginSyncOfAll, copyTree, type Directory } from '../file/disk/simulated/tree.js';
import {
  type CallId,
  type LoggedOperation,
  MOST_BYTES,
  type Operation,
  tooLarge,
} from './events.js';

const ROOT = resolve('/');

/** A kill can cut a long write at any page. At most this many of those places are steps. */
const MOST_CUTS = 16;

/** One thing that a program did, before which it can crash. */
export interface Step {
  readonly op: Operation['op'] | 'append';
  readonly path: string;
  /** For a rename or a link, the name that the file had. */
  readonly from: string | undefined;
  /** What it did, such as `rename a.tmp to a.json`. */
  readonly description: string;
  /** The line of the program that did it, if that is known. */
  readonly site: string | undefined;
  /** How many bytes the program had printed before it. */
  readonly printed: number;
  /** The call that it is the first step of. */
  readonly call: CallId | undefined;
}

/** The directory before a run. */
export interface Start {
  readonly tree: Directory;
  /** The real inode number of each path. */
  readonly inos: ReadonlyMap<string, string>;
  readonly isIgnored: (path: string) => boolean;
}

type Action = [description: string, action: () => void];

/** The refusal of a run in which the recorder missed a change, or saw one that cannot be replayed. */
export class Unrecorded extends TFileError {
  constructor(path: string, how = 'was changed in a way that was not recorded') {
    super('TFILE_USAGE', `Cannot crash-test this program: ${path} ${how}.`, { path });
  }
}

/** A simulated disk that starts as a copy of a directory, and follows a log from there. */
export class Replay {
  readonly disk: SimulatedDisk;
  /** Set once a write was too long to be cut at each of its pages. */
  isSampled = false;
  readonly #inodes = new Map<string, InodeHandle>();
  /** For each sync that has begun, what it is called and what ends it. */
  readonly #syncs = new Map<number, Action>();
  #lastCall = '';

  constructor(private readonly start: Start) {
    this.disk = new SimulatedDisk(copyTree(start.tree));
    for (const [path, ino] of start.inos)
      this.#inodes.set(ino, this.disk.openInode(resolve(ROOT, path)));
  }

  /** The simulated inode number of a file that the log calls `ino`. */
  numberOf(ino: string): number | undefined {
    return this.#inodes.get(ino)?.ino;
  }

  /** The steps of one operation. Each is yielded just before it is applied. */
  *stepsOf(logged: LoggedOperation): Generator<Step> {
    const operation = this.#withoutIgnored(logged);
    if (!operation) return;
    const { site, printed } = logged;
    const path = operation.path || '.';
    const from = 'from' in operation ? operation.from : undefined;
    const isAppend = operation.op === 'write' && operation.position === operation.size;
    for (const [description, action] of this.#actionsOf(operation, path)) {
      const id = JSON.stringify(logged.call);
      const call = id === this.#lastCall ? undefined : logged.call;
      this.#lastCall = id;
      yield {
        op: isAppend ? 'append' : operation.op,
        path,
        from,
        description,
        site,
        printed,
        call,
      };
      try {
        action();
      } catch (error) {
        throw /^E[A-Z]+$/.test((error as { code?: string }).code ?? '')
          ? new Unrecorded(path)
          : error;
      }
    }
  }

  #withoutIgnored(operation: Operation): Operation | undefined {
    const { isIgnored } = this.start;
    const { op, path } = operation;
    if (!('from' in operation) || isIgnored(path) === isIgnored(operation.from))
      return isIgnored(path) ? undefined : operation;
    if (isIgnored(path))
      return op === 'rename'
        ? { op: 'remove', path: operation.from }
        : {
            op: 'unmodelled',
            path: operation.from,
            how: `is given a second name, ${path}, which is ignored`,
          };
    return {
      op: 'unmodelled',
      path,
      how: `came by a ${op} from ${operation.from}, which is ignored`,
    };
  }

  *#actionsOf(operation: Operation, name: string): Generator<Action, void, void> {
    const { disk } = this;
    const path = resolve(ROOT, name);
    const inode = () => {
      const found = 'ino' in operation && this.#inodes.get(operation.ino!);
      if (!found) throw new Unrecorded(name, 'was created in a way that was not recorded');
      return found;
    };
    const checkLength = (length: number) => {
      if (length > MOST_BYTES) throw tooLarge(`${name} grows past ${MOST_BYTES} bytes`);
    };
    switch (operation.op) {
      case 'create':
      case 'mkdir':
        return yield [
          `${operation.op} ${name}`,
          () => {
            if (operation.op === 'mkdir') disk.addDirectory(path, operation.mode);
            else disk.write(path, new Uint8Array(), { mode: operation.mode });
            this.#inodes.set(operation.ino, disk.openInode(path));
          },
        ];
      case 'write': {
        if (inode().size() !== operation.size) throw new Unrecorded(name);
        const [bytes, { position }] = [Buffer.from(operation.data, 'base64'), operation];
        checkLength(position + bytes.length);
        const ends = [...this.#cutsOf(position, bytes.length), bytes.length];
        for (const [i, end] of ends.entries()) {
          const start = ends[i - 1] ?? 0;
          const part = ends.length > 1 ? `, part ${i + 1} of ${ends.length}` : '';
          yield [
            `write ${bytes.length} bytes to ${name}${part}`,
            () => inode().write(bytes.subarray(start, end), position + start),
          ];
        }
        return;
      }
      case 'truncate':
        checkLength(operation.length);
        return yield [
          `truncate ${name} to ${operation.length} bytes`,
          () => inode().truncate(operation.length),
        ];
      case 'chmod':
        if (inode().mode() === operation.mode) return;
        return yield [
          `chmod ${name} to ${operation.mode.toString(8)}`,
          () => inode().setMode(operation.mode),
        ];
      case 'beginSync': {
        const { id, ino, isDataOnly, range } = operation;
        const description = `${isDataOnly ? 'fdatasync' : 'fsync'} ${name}`;
        return void this.#syncs.set(
          id,
          ino === undefined
            ? ['sync', beginSyncOfAll(disk.root)]
            : [description, inode().beginSync(isDataOnly, range)],
        );
      }
      case 'sync': {
        const action = this.#syncs.get(operation.id);
        this.#syncs.delete(operation.id);
        if (action) yield action;
        return;
      }
      case 'rename':
      case 'link':
        return yield [
          `${operation.op} ${operation.from} to ${name}`,
          () => disk[operation.op](resolve(ROOT, operation.from), path),
        ];
      case 'symlink':
        return yield [`symlink ${name}`, () => disk.symlink(operation.target, path)];
      case 'remove':
        return yield [`remove ${name}`, () => disk.detach(path)];
      case 'unmodelled':
        throw new Unrecorded(name, operation.how);
    }
  }

  /** After how many bytes a kill can cut a write. The system stops one only between two pages. */
  #cutsOf(position: number, length: number): number[] {
    const first = PAGE_BYTES - (position % PAGE_BYTES);
    const count = Math.max(Math.ceil((length - first) / PAGE_BYTES), 0);
    const stride = count > MOST_CUTS ? (count - 1) / (MOST_CUTS - 1) : 1;
    this.isSampled ||= count > MOST_CUTS;
    return Array.from(
      { length: Math.min(count, MOST_CUTS) },
      (_, i) => first + Math.round(i * stride) * PAGE_BYTES,
    );
  }
}
