/** What a power cut leaves of a simulated disk. */
import { contentAfterCut } from './content.js';
import {
  type Directory,
  type File,
  type History,
  type Inode,
  isDirectory,
  type Version,
} from './tree.js';

/** Something that has changed since it was last synced. */
export interface Subject {
  readonly kind: 'name' | 'mode' | 'content';
  readonly path: string;
  /** The file or directory whose sync would make it durable. */
  readonly owner: Inode;
  /** Whether it is part of a lock. */
  readonly isMinor: boolean;
}

/** Decides what becomes of each unsynced change. */
export interface Cut {
  version<T>(history: History<T>, subject: Subject): Version<T>;
  content(file: File, subject: Subject): Uint8Array;
}

/** Picks one of `count` ways for something unsynced to come out. `isMinor` if it is in a lock. */
export type Choose = (count: number, isMinor: boolean) => number;

/**
 * The cut in which `choose` makes each decision. Choice 0 is a name or a mode as it was at the last
 * sync, and a file's content as it is now.
 */
export function choosing(choose: Choose): Cut {
  return {
    version(history, { isMinor }) {
      const versions = [...new Map(history.map((each) => [each.value, each])).values()];
      return versions[versions.length > 1 ? choose(versions.length, isMinor) : 0]!;
    },
    content: ({ synced = new Uint8Array(), bytes, unsynced }, { isMinor }) =>
      contentAfterCut(synced, bytes, unsynced, (count) => choose(count, isMinor)),
  };
}

/** A copy of `root` in which all that `cut` keeps is durable. */
export function cutPower(root: Directory, cut: Cut): Directory {
  const files = new Map<File, File>();
  const parents = new Set<Directory>();
  const survivorOf = <T>(history: History<T>, subject: Subject) =>
    history.length > 1 ? cut.version(history, subject) : history[0]!;

  function cutFile(file: File, subject: Subject): File {
    const isSynced = file.bytes === file.synced || file.isLink;
    const bytes = isSynced ? file.bytes : cut.content(file, { ...subject, kind: 'content' });
    const modes = [survivorOf(file.modes, subject)];
    return { ...file, modes, bytes, synced: bytes, unsynced: undefined };
  }

  function cutDirectory(directory: Directory, subject: Subject): Directory {
    const names: Directory['names'] = new Map();
    parents.add(directory);
    for (const [name, history] of directory.names) {
      const path = subject.path === '.' ? name : `${subject.path}/${name}`;
      const isMinor =
        directory.isScratch || history.some(({ value }) => isDirectory(value) && value.isScratch);
      const { value: inode, change } = survivorOf(history, {
        ...subject,
        kind: 'name',
        path,
        isMinor,
      });
      if (!inode) continue;
      const child: Subject = { kind: 'mode', path, owner: inode, isMinor };
      if (isDirectory(inode)) {
        // Two renames of directories, each kept only by half, could put a directory inside itself.
        if (!parents.has(inode)) names.set(name, [{ value: cutDirectory(inode, child), change }]);
      } else {
        // All the names of one file see the same content.
        if (!files.has(inode)) files.set(inode, cutFile(inode, child));
        names.set(name, [{ value: files.get(inode), change }]);
      }
    }
    parents.delete(directory);
    return { ...directory, names, modes: [survivorOf(directory.modes, subject)] };
  }
  return cutDirectory(root, { kind: 'mode', path: '.', owner: root, isMinor: false });
}
