/** What the two recorders have in common. */
import type { Injection } from './events.js';
import type { Start } from './replay.js';
import type { Ending, Run } from './run.js';

/** Where one run is recorded. */
export interface RecorderPlace {
  /** A directory for the recorder's own files. */
  readonly folder: string;
  /** An empty file there, for the events. */
  readonly log: string;
  readonly start: Start;
}

/** One run that has ended. */
export interface Recorded {
  readonly ending: Ending;
  readonly stdout: Buffer;
  /** The ways in which another run can make one of its calls fail, best first. */
  readonly waysToFail: (injection: Injection) => Injection[];
}

/** Runs a program, and writes its events to the log. With `injection`, that call fails. */
export type Recorder = (
  run: Run & { readonly command: readonly string[] },
  place: RecorderPlace,
  injection?: Injection,
) => Promise<Recorded>;
