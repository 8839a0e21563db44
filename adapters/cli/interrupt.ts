/**
 * Ending on a signal without leaving a lock behind. git and kubectl use `<file>.lock` too, and stop
 * while it exists.
 */
import { Failure } from './report.js';

const SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'] as const;

const controller = new AbortController();
let received: NodeJS.Signals | undefined;
let actionCount = 0;

/** Aborts when one of the signals arrives. */
export const interruption: AbortSignal = controller.signal;

function onSignal(signal: NodeJS.Signals): void {
  // While another program runs in the foreground, child.ts listens too, and passes the signal on.
  if (process.listenerCount(signal) > 1) return;
  received ??= signal;
  controller.abort(new Failure('failed', `Interrupted by ${signal}.`));
  if (actionCount === 0) endIfInterrupted();
}

/** From now on, a signal ends the process only after its commit, and once its locks are free. */
export function catchSignals(): void {
  for (const signal of SIGNALS) process.on(signal, onSignal);
}

/** Runs `action`, which must end soon after `interruption` aborts. A signal waits for that. */
export async function delayingSignals<T>(action: () => Promise<T>): Promise<T> {
  const { setImmediate: nextTurn } = process.getBuiltinModule('node:timers/promises');
  actionCount++;
  try {
    return await action();
  } finally {
    // Node hears of a signal that came during the last step only at its next poll for events.
    await nextTurn().then(() => nextTurn());
    actionCount--;
  }
}

/** If a signal has arrived, dies of it. The library frees any lock as the process exits. */
export function endIfInterrupted(): void {
  if (!received) return;
  process.off(received, onSignal);
  if (process.platform !== 'win32') process.once('exit', () => process.kill(process.pid, received));
  process.exit(128 + process.getBuiltinModule('node:os').constants.signals[received]);
}
