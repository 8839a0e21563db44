/** Records one run, and refuses it unless its replay leads to the real directory. */
import fs from 'node:fs';
import { join } from 'node:path';
import { TFileError, usageError } from '../../lib/base/errors.js';
import type { Directory } from '../file/disk/simulated/tree.js';
import { checkLogSize, eventsIn, type Injection, type Note, tooLarge } from './events.js';
import { recordWithNode } from './node/recorder.js';
import type { Recorded } from './recorder.js';
import { Replay, type Start, type Step, Unrecorded } from './replay.js';
import type { Ending, Run } from './run.js';
import { contentsOf } from './states.js';
import { findStrace, recordWithStrace } from './strace/recorder.js';
import type { Workspace } from './workspace.js';

const MOST_STEPS = 100_000;

/** How long a program's other processes may go on after it has ended. */
const GRACE_MS = 2000;

const NEEDS_STRACE =
  process.platform === 'linux'
    ? 'Install strace, which records any program, as with "apt install strace".'
    : 'Only strace records such a program, so test it on Linux with strace installed.';

/** One run that has been recorded. */
export interface Recording extends Recorded {
  readonly recorder: 'node' | 'strace';
  readonly start: Start;
  readonly log: string;
  /** They are empty if the run failed although no call was made to fail. */
  readonly steps: readonly Step[];
  /** The simulated disk at the end of the run. */
  readonly end: Directory;
  readonly isSampled: boolean;
  /** The calls that were made to fail: each one's path, the steps before it, and the inode that it was to sync. */
  readonly failures: readonly {
    path: string | undefined;
    after: number;
    ino: string | undefined;
  }[];
  /** Removes its files. */
  readonly discard: () => void;
}

/** A program that is recorded, perhaps many times. Once it has needed strace, it always gets that. */
export class Program {
  #recorder: 'auto' | 'node' | 'strace';

  constructor(
    private readonly command: readonly string[],
    private readonly workspace: Workspace,
    /** Gets what a run did that is not tested. */
    private readonly untested: { outside: Set<string>; warnings: Set<string> },
  ) {
    this.#recorder = workspace.options.recorder ?? 'auto';
    if (this.#recorder === 'strace' && !findStrace())
      throw usageError(`Cannot crash-test this program: strace is not installed. ${NEEDS_STRACE}`);
  }

  /** How to run it in the directory. */
  get run(): Run & { command: readonly string[] } {
    const { directory: cwd, options } = this.workspace;
    const { timeout, signal } = options;
    return {
      command: this.command,
      cwd,
      env: this.workspace.environment(),
      timeout,
      signal,
      graceMs: GRACE_MS,
    };
  }

  /** Runs it on a directory that has the content of `tree`. */
  async record(tree: Directory, injection?: Injection): Promise<Recording> {
    if (this.#recorder === 'strace') return await this.#record('strace', tree, injection);
    try {
      return await this.#record('node', tree, injection);
    } catch (error) {
      if (!(error instanceof Unrecorded)) throw error;
      const isAuto = this.#recorder === 'auto';
      if (isAuto && findStrace() && !injection)
        return await this.#record((this.#recorder = 'strace'), tree);
      const advice = findStrace() ? 'The recorder "strace" records any program.' : NEEDS_STRACE;
      const message = `${error.message} Node's recorder sees only what Node processes do through node:fs. ${advice}`;
      throw new TFileError(error.code, message, { path: error.path });
    }
  }

  async #record(
    recorder: Recording['recorder'],
    tree: Directory,
    injection?: Injection,
  ): Promise<Recording> {
    const { workspace } = this;
    const [start, folder] = [workspace.start(tree), workspace.newFolder()];
    const log = join(folder, 'log');
    fs.writeFileSync(log, '');
    const startedAt = fs.statSync(log).ctimeMs;
    const record = recorder === 'node' ? recordWithNode : recordWithStrace;
    const recorded = await record(this.run, { folder, log, start }, injection);
    checkLogSize(fs.statSync(log).size);

    const [replay, steps, notes] = [new Replay(start), [] as Step[], [] as Note[]];
    const failures: Recording['failures'][number][] = [];
    const isJudged = injection !== undefined || recorded.ending.status === 0;
    for (const event of isJudged ? eventsIn(log) : []) {
      if (!('note' in event)) steps.push(...replay.stepsOf(event));
      else if (event.note !== 'failed') notes.push(event);
      else
        failures.push({
          path: event.path,
          after: steps.length,
          ino: event.ino,
        });
      if (steps.length > MOST_STEPS) throw tooLarge(`it takes more than ${MOST_STEPS} steps`);
    }
    const end = injection?.isOnPath ? workspace.read(workspace.isIgnored) : replay.disk.root;
    if (isJudged) this.#compare(end);
    this.#noteUntested(notes, recorded.ending, startedAt, folder, !!injection);
    const discard = () => fs.rmSync(folder, { recursive: true, force: true });
    return {
      ...recorded,
      recorder,
      start,
      log,
      steps,
      end,
      isSampled: replay.isSampled,
      failures,
      discard,
    };
  }

  #compare(tree: Directory): void {
    const { isIgnored } = this.workspace;
    const [replayed, real] = [contentsOf(tree), contentsOf(this.workspace.read(isIgnored))];
    const differs = (path: string) => real.get(path) !== replayed.get(path) && !isIgnored(path);
    const path = [...real.keys(), ...replayed.keys()].find(differs);
    if (path !== undefined) throw new Unrecorded(path);
  }

  #noteUntested(
    notes: readonly Note[],
    { leftRunning }: Ending,
    startedAt: number,
    folder: string,
    isRerun: boolean,
  ): void {
    const { outside, warnings } = this.untested;
    const recorded = new Map(
      notes.flatMap((each) => (each.note === 'recording' ? [[each.pid, each.names]] : [])),
    );
    const existed = new Map<string, boolean>();
    for (const each of notes) {
      if (each.note === 'outside' && !existed.has(each.path)) existed.set(each.path, each.existed);
      if (each.note !== 'started' || recorded.get(each.pid ?? 0)?.includes(each.name)) continue;
      if (this.#recorder === 'auto' && !isRerun)
        throw new Unrecorded(
          each.name,
          'was run, and was not recorded. If it changes and syncs no file, choose the recorder "node"',
        );
      warnings.add(`${each.name} was run, and what it did was not recorded.`);
    }
    for (const [path, wasThere] of existed)
      if (!path.startsWith(folder) && hasChanged(path, wasThere, startedAt)) outside.add(path);
    for (const name of leftRunning)
      warnings.add(`${name} was still running after the program, and was ended.`);
  }
}

/** Whether a file has been changed or removed since the time `since`. A temporary one has not. */
function hasChanged(path: string, wasThere: boolean, since: number): boolean {
  if (/^\/(proc|sys|dev(?!\/shm))\//.test(path)) return false;
  try {
    return fs.lstatSync(path).ctimeMs >= since;
  } catch {
    return wasThere;
  }
}
