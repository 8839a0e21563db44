// One of the processes that the demonstration starts.
import { atomically, tfile } from 'tfile-stm';

const jobs = {
  async count(path, name, turns) {
    const state = tfile(path);
    for (let turn = 0; turn < Number(turns); turn++) {
      await atomically((tx) => {
        tx.update(state.at('total'), (total) => total + 1);
        tx.update(state.at('turns', name), (count = 0) => count + 1);
      });
    }
  },

  async move(...paths) {
    const [todo, done] = paths.map((path) => tfile(path, { default: [] }));
    const moveOne = (tx) => {
      const [job, ...rest] = tx.read(todo);
      if (job === undefined) return false;
      tx.write(todo, rest);
      tx.update(done, (jobs) => [...jobs, job]);
      return true;
    };
    while (await atomically(moveOne));
  },
};

const [job, ...args] = process.argv.slice(2);
await jobs[job](...args);
