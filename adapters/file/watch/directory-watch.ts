/**
 * Hints that files have changed. chokidar gives them at once, and a slow poll covers what it
 * misses.
 */
import fs from 'node:fs';
import { basename, dirname, normalize } from 'node:path';
import type { FSWatcher } from 'chokidar';
import { startTimer } from '../../../lib/base/clock.js';
import { KeyedListeners } from '../../../lib/base/listeners.js';
import { recordPath } from '../record/record.js';
import * as packages from '../disk/packages.cjs';

/** How often to poll while chokidar is working, and while it is not. */
const SLOW_POLL_MS = 1000;
const QUICK_POLL_MS = 200;

/**
 * How many names one poll checks. In a larger directory, each poll goes on where the last stopped.
 */
const NAMES_PER_POLL = 200;

/**
 * Up to this many names, chokidar keeps track of each file. With more, only its raw events are used.
 * Either way it watches the directory and not the file, so only the poll finds a write that came
 * through a mount or a hard link.
 */
const MOST_WATCHED_NAMES = 64;

const watches = new Map<string, DirectoryWatch>();

/** Calls `onHint` when the file spelled `path`, which is really at `realPath`, may have changed. */
export function watchFile(path: string, realPath: string, onHint: () => void): () => void {
  const stops = [
    DirectoryWatch.of(dirname(realPath)).add(
      [basename(realPath), basename(recordPath(realPath))],
      onHint,
    ),
  ];
  // Any entry beside a link may be another link that it goes through, like a ConfigMap's `..data`.
  if (path !== realPath) stops.push(DirectoryWatch.of(dirname(path)).add([ANY_NAME], onHint));
  return () => stops.forEach((stop) => stop());
}

/** Calls `onHint` when a file may have been added to `directory`, or removed from it. */
export function watchNames(directory: string, onHint: () => void): () => void {
  return DirectoryWatch.of(directory).add([ALL_NAMES], onHint);
}

/** Listeners under these keys hear of a change to any file, and of a change to the set of names. */
const [ANY_NAME, ALL_NAMES] = ['', '/'];

/** One chokidar watcher for all the watched files of a directory. It keeps no process alive. */
class DirectoryWatch {
  readonly #listeners = new KeyedListeners();
  #watcher: FSWatcher | undefined;
  /** The directory that the watcher was started on. chokidar goes silent if that is replaced. */
  #identity: string | undefined;
  #isReady = false;
  /** The names that the polls have yet to check in this round. */
  #unpolled: string[] = [];
  #isListingDue = false;

  private constructor(private readonly directory: string) {
    this.#restartIfReplaced();
    this.#schedulePoll();
  }

  static of(directory: string): DirectoryWatch {
    const watch = watches.get(directory) ?? new DirectoryWatch(directory);
    watches.set(directory, watch);
    return watch;
  }

  add(names: readonly string[], onHint: () => void): () => void {
    const stops = names.map((name) => this.#listeners.add(name, onHint));
    return () => stops.forEach((stop) => stop());
  }

  #hint(name: string | null, isContentOnly = false): void {
    if (name === null || name === basename(this.directory)) return this.#listeners.notifyAll();
    for (const key of [name, ANY_NAME]) this.#listeners.notify(key);
    // Listing a busy directory takes its lock, so a lock must not cause another listing.
    if (
      isContentOnly ||
      name.startsWith('.') ||
      name.endsWith('.lock') ||
      !this.#listeners.has(ALL_NAMES)
    )
      return;
    // One listing covers all the events of this turn, and comes after the files' own listeners.
    if (this.#isListingDue) return;
    this.#isListingDue = true;
    startTimer(() => {
      this.#isListingDue = false;
      this.#listeners.notify(ALL_NAMES);
    }, 0).unref();
  }

  #schedulePoll(): void {
    startTimer(() => this.#poll(), this.#isReady ? SLOW_POLL_MS : QUICK_POLL_MS).unref();
  }

  /** An unused watch ends only here, since a woken transaction often blocks again at once. */
  #poll(): void {
    if (this.#listeners.size === 0) {
      watches.delete(this.directory);
      return this.#stop();
    }
    this.#restartIfReplaced();
    if (this.#unpolled.length === 0) this.#unpolled = this.#listeners.keys();
    this.#listeners.notifyEach([ALL_NAMES, ...this.#unpolled.splice(-NAMES_PER_POLL)]);
    // The pause starts once the listeners have made their checks, however long those take.
    startTimer(() => this.#schedulePoll(), 0).unref();
  }

  #restartIfReplaced(): void {
    const identity = identify(this.directory);
    if (identity === this.#identity) return;
    this.#stop();
    this.#identity = identity;
    if (identity !== undefined) this.#start(identity).catch(() => this.#stop());
  }

  async #start(identity: string): Promise<void> {
    // The caller adds its listeners first, and does not wait for chokidar to load.
    await Promise.resolve();
    if (this.#identity !== identity || this.#watcher) return;
    const { watch } = packages.chokidar();
    // chokidar gives this function paths with forward slashes, on Windows too.
    const ignored = (path: string) =>
      normalize(path) !== this.directory &&
      (this.#listeners.size > MOST_WATCHED_NAMES || !this.#listeners.has(basename(path)));
    this.#watcher = watch(this.directory, {
      ignored,
      depth: 0,
      atomic: false,
      persistent: false,
      ignoreInitial: true,
    })
      // Raw events are not throttled, and come for files that were added to the watch late.
      .on('raw', (event, name) => this.#hint(name ? basename(name) : null, event === 'change'))
      .on('all', (_event, path) => this.#hint(basename(path), true))
      // Watches may be used up, or the directory unreadable. The poll carries on, and tries again.
      .on('error', () => this.#stop())
      .on('ready', () => {
        this.#isReady = true;
        this.#listeners.notifyAll();
      });
  }

  #stop(): void {
    const watcher = this.#watcher;
    this.#watcher = this.#identity = undefined;
    this.#isReady = false;
    watcher?.close().catch(() => {});
    // Closing removes every listener, and an error without one would be thrown.
    watcher?.on('error', () => {});
  }
}

/** Inode numbers are reused at once, so the creation time is part of the identity. */
function identify(directory: string): string | undefined {
  try {
    const { dev, ino, birthtimeMs } = fs.statSync(directory);
    return `${dev} ${ino} ${birthtimeMs}`;
  } catch {
    // For whatever reason, there is nothing to watch yet.
    return undefined;
  }
}
