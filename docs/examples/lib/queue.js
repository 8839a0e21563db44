import { join } from 'node:path';

/**
 * A job queue in three files. Each job is in exactly one of them, whatever crashes.
 * It is given tfile's functions, rather than importing them, so that a crash test can give its own.
 */
export function openQueue({ tfile, atomically }, directory) {
  const todo = tfile(join(directory, 'todo.json'), { default: { jobs: [], closed: false } });
  const running = tfile(join(directory, 'running.json'), { default: {} });
  const done = tfile(join(directory, 'done.json'), { default: [] });

  return {
    add: (...jobs) => todo.edit((draft) => draft.jobs.push(...jobs)),

    /** Says that no more jobs will come. */
    close: () => todo.at('closed').set(true),

    /**
     * Sleeps until there is a job, or gives `undefined` once the queue is closed and empty.
     * A worker that restarts under the same name gets back the job that it had not finished.
     */
    claim: (worker) =>
      atomically((tx) => {
        const unfinished = tx.read(running.at(worker));
        if (unfinished !== undefined) return unfinished;

        const { jobs, closed } = tx.read(todo);
        if (jobs.length === 0) return closed ? undefined : tx.retry();
        tx.write(todo.at('jobs'), jobs.slice(1));
        tx.write(running.at(worker), jobs[0]);
        return jobs[0];
      }),

    finish: (worker) =>
      atomically((tx) => {
        const job = tx.read(running.at(worker));
        tx.delete(running.at(worker));
        tx.update(done, (jobs) => [...jobs, job]);
      }),

    /** All three files, as of one moment. */
    list: () =>
      atomically((tx) => ({
        todo: tx.read(todo).jobs,
        running: Object.values(tx.read(running)),
        done: tx.read(done),
      })),
  };
}
