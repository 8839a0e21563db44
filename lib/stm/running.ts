import { defer } from '../base/clock.js';
import type { Attempt, Instance } from './attempt.js';
import { Cell } from './cell.js';

/** The attempts whose bodies are on the stack, innermost last. */
export const running: Attempt[] = [];

/** The innermost attempt of `engine` whose body is on the stack. */
export function runningAttempt(engine: Instance): Attempt | undefined {
  if (running.length === 0) return undefined;
  return running.findLast((attempt) => attempt.transaction.engine === engine);
}

/** Tells observers what has changed: now, or as soon as no body is running. */
export function notifyObservers(): void {
  if (!Cell.hasPendingNotifications) return;
  if (running.length === 0) Cell.notifyObservers();
  else defer(Cell.notifyObservers);
}
