import { nowMs } from '../base/clock.js';
import { TFileError, usageError } from '../base/errors.js';
import { type Condition, pause } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Attempt } from './attempt.js';

/** Sleeps until something that `attempt` read changes, or one of its `retryFor` calls runs out. */
export function* block(attempt: Attempt): Steps {
  const holds = () => attempt.accesses.every((access) => access.isValid(undefined));
  for (;;) {
    yield* sleep(attempt);
    const hasChanged = !holds();
    yield* attempt.transaction.participant?.waitToRerun() ?? [];
    // Those that went first may have undone the change, as by taking the job that woke them all.
    if (!hasChanged || !holds()) return;
  }
}

function* sleep(attempt: Attempt): Steps {
  const { transaction } = attempt;
  const { retryTimeout, signal } = transaction.settings;
  const limitMs = Math.min(attempt.wakeAtMs, retryTimeout);
  const hasLimit = limitMs < Infinity;
  if (transaction.blockedMs >= retryTimeout) {
    throw new TFileError(
      'TFILE_TIMEOUT',
      `Gave up on ${transaction.title} after ${retryTimeout} ms: what it waits for did not ` +
        'happen. Raise retryTimeout to wait longer.',
    );
  }
  if (!hasLimit && !attempt.accesses.some((access) => access.wasRead)) {
    throw usageError('retry() before any read would sleep for ever. Read what you wait for first.');
  }

  const startedAt = nowMs();
  const until = changeOfReads(attempt, hasLimit);
  yield* pause({ until, signal, ms: limitMs - transaction.blockedMs });
  const ms = nowMs() - startedAt;
  transaction.emit?.(attempt, { type: 'wake', ms }, false);
  // Oversleeping does not count, or it could satisfy a retryFor that is longer than the timeout.
  transaction.blockedMs = Math.min(transaction.blockedMs + ms, retryTimeout);
}

function changeOfReads(attempt: Attempt, hasLimit: boolean): Condition {
  const outside = attempt.transaction.participant?.outsideChange(attempt);
  const reads = attempt.accesses.filter((access) => access.wasRead);
  const canEndWhileBlocked = hasLimit || (outside !== undefined && !outside.deadlock);
  return {
    listen(wake) {
      const stops = reads.map(({ cell }) => cell.observe(wake));
      if (outside) stops.push(outside.listen(wake));
      return () => stops.forEach((stop) => stop());
    },
    // This compares with the committed states, since any overlay that the attempt used no longer
    // changes.
    isMet: () => !!outside?.isMet() || !reads.every((access) => access.isValid(undefined)),
    deadlock: canEndWhileBlocked ? undefined : nothingCanWake,
  };
}

function nothingCanWake(): Error {
  return usageError(
    'Nothing could wake this sync retry: only the thread that it blocks can change what it ' +
      'read. Use atomically() instead of atomicallySync().',
  );
}
