/** The states that a power cut can leave of a simulated disk, and how states compare. */
import { createHash } from 'node:crypto';
import { sameBytes } from '../../lib/base/data.js';
import { outcomes, type Random, sample } from '../../lib/testing/choices.js';
import { listOf } from '../file/disk/simulated/content.js';
import { choosing, type Cut, cutPower, type Subject } from '../file/disk/simulated/power-cut.js';
import {
  type Directory,
  type File,
  type History,
  type Inode,
  isDirectory,
  modeOf,
  type Version,
  walk,
} from '../file/disk/simulated/tree.js';

/** One name, mode or file that a power cut has not left as it was. */
export interface Loss extends Subject {
  /** The number of a change that was lost. */
  readonly change: number;
  /** The history or the file, and what it is left with. */
  readonly of: object;
  readonly left: Version<unknown> | Uint8Array;
}

/** What a crash leaves. */
export interface State {
  readonly tree: Directory;
  readonly losses: readonly Loss[];
}

function stateAfter(root: Directory, cut: Cut): State {
  const losses: Loss[] = [];
  const tree = cutPower(root, {
    version(history, subject) {
      const left = cut.version(history, subject);
      if (left.value !== history.at(-1)!.value) {
        const { change } = history[history.findLastIndex(({ value }) => value === left.value) + 1]!;
        losses.push({ ...subject, change, of: history, left });
      }
      return left;
    },
    content(file, subject) {
      const left = cut.content(file, subject);
      if (!sameBytes(left, file.bytes))
        losses.push({ ...subject, change: file.unsynced?.change ?? 0, of: file, left });
      return left;
    },
  });
  return { tree, losses };
}

/** The number of the last change that gave the file `ino` one of its names in `directory`. */
export function lastNaming(directory: Directory, ino: number): number {
  let last = 0;
  for (const history of directory.names.values()) {
    const { value, change } = history.at(-1)!;
    last = Math.max(
      last,
      isDirectory(value) ? lastNaming(value, ino) : value?.ino === ino ? change : 0,
    );
  }
  return last;
}

/** The state that has only these `losses`, unless no disk could leave it. */
export function stateWith(root: Directory, losses: readonly Loss[]): State | undefined {
  const left = new Map(losses.map((loss) => [loss.of, loss.left]));
  const state = stateAfter(root, {
    version: <T>(history: History<T>) =>
      (left.get(history) as Version<T> | undefined) ?? history.at(-1)!,
    content: (file) => (left.get(file) as Uint8Array | undefined) ?? file.bytes,
  });
  return keepsRenamesAtomic(root, everythingLost(root))(state) ? state : undefined;
}

/** The cut that keeps the changes that `isKept`. `choose` says what is left of a file that is not kept. */
function keeping(isKept: (change: number) => boolean, choose: Random): Cut {
  const chosen = choosing(choose);
  return {
    version: (history) => history.findLast(({ change }, i) => i === 0 || isKept(change))!,
    content: (file, subject) =>
      isKept(file.unsynced?.change ?? 0) ? file.bytes : chosen.content(file, subject),
  };
}

const everythingLost = (root: Directory) =>
  stateAfter(
    root,
    keeping(
      () => false,
      () => 1,
    ),
  );

/** What a power cut could leave of `root`, least lost first: all such states, or about `limit`. */
export function powerCutsOf(
  root: Directory,
  limit: number,
  random: Random,
): { states: State[]; isSampled: boolean } {
  const oldest = everythingLost(root);
  const changes = lastChangesIn(root);
  const all = 2 ** changes.size > limit ? undefined : allPowerCuts(root, limit);
  const states = all?.sort((a, b) => a.losses.length - b.losses.length) ?? [
    { tree: root, losses: [] },
    ...singleLosses(root, changes, Math.ceil(limit * 0.75), random),
    ...Array.from({ length: Math.floor(limit / 4) }, (_, i) => {
      // Some lose a tenth of the changes, some half, and some nearly all.
      const [kept, percent] = [new Map<number, boolean>(), [90, 50, 10][i % 3]!];
      const isKept = (change: number) =>
        kept.get(change) ?? kept.set(change, random(100) < percent).get(change)!;
      return stateAfter(root, keeping(isKept, random));
    }),
    oldest,
  ];
  return { states: states.filter(keepsRenamesAtomic(root, oldest)), isSampled: !all };
}

/** Every state that a power cut could leave, unless there are more than `limit`. */
function allPowerCuts(root: Directory, limit: number): State[] | undefined {
  // Several kinds of damage often leave the same bytes, which are counted once.
  const contents = new Map<File, Uint8Array[] | undefined>();
  const distinctContents = (file: File, subject: Subject) => {
    if (listOf(file.unsynced).length > limit) return undefined;
    const all = outcomes((choose) => choosing(choose).content(file, subject), limit * 2);
    return all && [...new Map(all.map((bytes) => [digestOf({ bytes }), bytes])).values()];
  };
  let isComplete = true;
  const states = outcomes(
    (choose) =>
      stateAfter(root, {
        ...choosing(choose),
        content(file, subject) {
          if (!contents.has(file)) contents.set(file, distinctContents(file, subject));
          const all = contents.get(file);
          isComplete &&= all !== undefined;
          return all?.[choose(all.length, false)] ?? file.bytes;
        },
      }),
    limit,
  );
  return isComplete ? states : undefined;
}

/** The last unsynced change to each name, mode and file, and whether it is to a file's content. */
function lastChangesIn(root: Directory): Map<number, boolean> {
  const changes = new Map<number, boolean>();
  cutPower(root, {
    version: (history) => (changes.set(history.at(-1)!.change, false), history.at(-1)!),
    content: (file) => (changes.set(file.unsynced?.change ?? 0, true), file.bytes),
  });
  return changes;
}

/** Most faults show when one change is lost and all others are kept. A file can be lost in many ways. */
function singleLosses(
  root: Directory,
  changes: Map<number, boolean>,
  limit: number,
  random: Random,
): State[] {
  const [newest = 0, ...older] = [...changes.keys()].sort((a, b) => b - a);
  const chosen = [newest, ...sample(older, limit - 1, random)];
  const files = chosen.filter((change) => changes.get(change));
  const more =
    files.length === 0
      ? []
      : Array.from({ length: limit - chosen.length }, (_, i) => files[i % files.length]!);
  const turns = new Map<number, number>();
  return [...chosen, ...more].map((lost) => {
    // Each kind of damage gets its turn, from a random start.
    let kind: number | undefined = turns.get(lost) ?? random(1000);
    turns.set(lost, kind + 1);
    const choose = (count: number) => {
      const choice = kind === undefined ? random(count) : 1 + (kind % (count - 1));
      kind = undefined;
      return choice;
    };
    return stateAfter(
      root,
      keeping((change) => change !== lost, choose),
    );
  });
}

/** The disk loses each name by itself. A real rename is atomic: it neither loses nor doubles a file. */
function keepsRenamesAtomic(root: Directory, oldest: State): (state: State) => boolean {
  const before = countNames(oldest.tree);
  const inodes = [...walk(root)].map(([, inode]) => inode);
  return ({ tree, losses }) => {
    if (!losses.some(({ kind }) => kind === 'name')) return true;
    const counts = countNames(tree);
    return inodes.every((inode) => {
      const count = counts.get(inode.ino) ?? 0;
      return count === 0 ? !before.has(inode.ino) : count === 1 || 'wasHardLinked' in inode;
    });
  };
}

/** How many names each inode has. */
function countNames(root: Directory): Map<number, number> {
  const counts = new Map<number, number>();
  for (const [, { ino }] of walk(root)) counts.set(ino, (counts.get(ino) ?? 0) + 1);
  return counts;
}

const digests = new WeakMap<Uint8Array, string>();

function digestOf({ bytes }: Pick<File, 'bytes'>): string {
  let digest = digests.get(bytes);
  if (!digest) digests.set(bytes, (digest = createHash('sha1').update(bytes).digest('base64')));
  return digest;
}

function describe(inode: Inode): string {
  if (!isDirectory(inode) && inode.isLink) return `link ${digestOf(inode)}`;
  // Windows has no such modes.
  const mode = process.platform === 'win32' ? 0 : modeOf(inode) & 0o777;
  return `${mode} ${isDirectory(inode) ? 'directory' : digestOf(inode)}`;
}

/** What is at each path of `root`, as a string that is equal for equal content and mode. */
export function contentsOf(root: Directory): Map<string, string> {
  return new Map([...walk(root)].map(([path, inode]) => [path, describe(inode)]));
}

/** A short string that is equal for equal states. */
export function fingerprintOf(root: Directory): string {
  return createHash('sha1')
    .update(JSON.stringify([...contentsOf(root)]))
    .digest('base64');
}

/** What `root` has that is not yet synced, as phrases. */
export function unsyncedIn(root: Directory): string[] {
  const phrases: string[] = [];
  const note = ({ kind, path }: Subject) =>
    phrases.push(kind === 'name' ? `the name ${path}` : `the ${kind} of ${path}`);
  cutPower(root, {
    version(history, subject) {
      if (history[0]!.value !== history.at(-1)!.value) note(subject);
      return history.at(-1)!;
    },
    content: (file, subject) => (note(subject), file.bytes),
  });
  return phrases;
}
