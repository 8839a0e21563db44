import { join } from 'node:path';

/**
 * A job queue in three directories, with one file for each job. Each job is in exactly one of them,
 * whatever crashes. It is given tfile's functions, rather than importing them, so that a crash test
 * can give its own.
 */
export function openQueue({ tdir, tfile, atomically }, directory) {
  const todo = tdir(join(directory, 'todo'));
  const done = tdir(join(directory, 'done'));
  /** The job that each worker is doing, under the worker's name. */
  const running = tdir(join(directory, 'running'));
  const isClosed = tfile(join(directory, 'closed.json'), { default: false });

  return {
    add: (id, task) => todo.entry(id).set({ id, task }),

    /** Says that no more jobs will come. */
    close: () => isClosed.set(true),

    /**
     * Sleeps until there is a job, or gives `undefined` once the queue is closed and empty.
     * A worker that restarts under the same name gets back the job that it had not finished.
     * It may have done some or all of that job's work, so the work must be safe to repeat.
     */
    claim: (worker) =>
      atomically((tx) => {
        const unfinished = tx.read(running.entry(worker));
        if (unfinished !== undefined) return unfinished;

        const [id] = tx.read(todo.keys);
        if (id === undefined) return tx.read(isClosed) ? undefined : tx.retry();
        const job = tx.read(todo.entry(id));
        tx.write(running.entry(worker), job);
        tx.delete(todo.entry(id));
        return job;
      }),

    finish: (worker) =>
      atomically((tx) => {
        const job = tx.read(running.entry(worker));
        tx.delete(running.entry(worker));
        tx.write(done.entry(job.id), job);
      }),

    /** The ids of the jobs in all three directories, as of one moment. */
    list: () =>
      atomically((tx) => ({
        todo: tx.read(todo.keys),
        running: tx.read(running.keys).map((worker) => tx.read(running.entry(worker)).id),
        done: tx.read(done.keys),
      })),
  };
}
