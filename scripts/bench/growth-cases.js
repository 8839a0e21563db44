// The uses whose cost must grow no faster than n log n. Each has a usual size, and a function that
// does the work at size `n` in a fresh instance `stm` and an empty `directory`.
import fs from 'node:fs';
import { memoryStore, txnLocal } from 'tfile-stm';
import Conf from 'tfile-stm/conf';

const range = (n) => Array.from({ length: n }, (_, i) => i);
const objectOf = (n, value = 0) => Object.fromEntries(range(n).map((i) => [`key${i}`, value]));
const addOne = (n) => n + 1;
const inTurn = async (n, action) => {
  for (let i = 0; i < n; i++) await action(i);
};
/** One transaction that calls `step` n times. */
const inOne = (stm, n, step) => stm.atomically((tx) => range(n).forEach((i) => step(tx, i)));

/** Subscribes to each of `refs`, makes a change, and waits until `count` calls have come. */
async function hear(refs, change, count = refs.length) {
  let stops;
  const heard = new Promise((resolve) => {
    stops = refs.map((ref) => ref.subscribe(() => --count === 0 && resolve()));
  });
  await (refs[0].keys ?? refs[0]).get();
  await new Promise(setImmediate);
  await change();
  await heard;
  for (const stop of stops) stop();
}

export const CASES = {
  'tmap: fill, scan and clear': [
    1000,
    async (stm, n) => {
      const map = stm.tmap();
      await inOne(stm, n, (tx, i) => map.set(tx, i, i));
      await stm.atomically((tx) => map.entries(tx));
      await stm.atomically((tx) => map.clear(tx));
    },
  ],
  'tmap: a transaction for each key': [
    1000,
    async (stm, n) => {
      const map = stm.tmap();
      await inTurn(n, (i) => stm.atomically((tx) => (map.set(tx, i, i), map.size(tx))));
      await inTurn(n, (i) => stm.atomically((tx) => map.delete(tx, i)));
    },
  ],
  'tmap: a waiter on each key': [
    200,
    async (stm, n) => {
      const map = stm.tmap();
      const waiters = range(n).map((i) => stm.atomically((tx) => map.get(tx, i) ?? tx.retry()));
      await inTurn(n, (i) => stm.atomically((tx) => map.set(tx, i, i)));
      await Promise.all(waiters);
    },
  ],
  'tset: add and ask again and again': [
    1000,
    (stm, n) => {
      const set = stm.tset();
      return inOne(stm, n, (tx, i) => (set.add(tx, i), set.has(tx, -1)));
    },
  ],
  'tarray: update each item': [
    1000,
    (stm, n) => {
      const array = stm.tarray(range(n));
      return inOne(stm, n, (tx, i) => array.update(tx, i, addOne));
    },
  ],
  'nesting: side by side, half rolled back': [
    1000,
    (stm, n) => {
      const count = stm.tvar(0);
      const branch = (i) => (tx) => (
        tx.commute(count, addOne),
        tx.afterCommit(() => {}),
        tx.check(i % 2)
      );
      return inOne(stm, n, (tx, i) => tx.orElse(branch(i), () => {}));
    },
  ],
  'nesting: deep, with ten writes at each level': [
    10,
    (stm, n) => {
      const nest = (depth) => (tx) => {
        for (let i = 0; i < 10; i++) tx.write(stm.tvar(0), 1);
        if (depth > 0) tx.nested(nest(depth - 1));
      };
      return stm.atomically(nest(n));
    },
  ],
  'orElse: alternatives': [
    200,
    (stm, n) =>
      stm.atomically((tx) =>
        tx.orElse(...range(n).map((i) => () => tx.check(tx.read(stm.tvar(i)) === n - 1))),
      ),
  ],
  'hooks and locals': [
    1000,
    (stm, n) =>
      inOne(
        stm,
        n,
        (tx) => (txnLocal(() => 0, { afterCommit() {} }).get(tx), tx.beforeCommit(() => {})),
      ),
  ],
  'barrier members': [
    100,
    (stm, n) => {
      const [barrier, count] = [stm.commitBarrier(), stm.tvar(0)];
      const members = range(n).map(() => barrier.addMember());
      return Promise.all(
        members.map((member) => member.atomically((tx) => tx.update(count, addOne))),
      );
    },
  ],
  'steps of a named transaction': [
    100,
    (stm, n) =>
      range(n)
        .reduce((built) => built.op(() => {}), stm.transaction('a'))
        .done()
        .execute(),
  ],
  'waiters on a TVar': [200, (stm, n) => permits(stm, stm.tvar(0), n)],
  'waiters on a file': [
    200,
    (stm, n, directory) => permits(stm, stm.tfile(`${directory}/a`, { default: 0 }), n),
  ],
  'subscribers of a TVar': [
    1000,
    (stm, n) => {
      const ref = stm.tvar(0);
      return hear(
        range(n).map(() => ref),
        () => ref.set(1),
      );
    },
  ],
  'subscribers of the parts of a file': [
    100,
    async (stm, n, directory) => {
      const file = stm.tfile(`${directory}/a`);
      await file.set(objectOf(n));
      await hear(
        range(n).map((i) => file.at(`key${i}`)),
        () => file.set(objectOf(n, 1)),
      );
    },
  ],
  'subscribers with a ref each on one file': [
    100,
    (stm, n, directory) => {
      const refs = range(n).map(() => stm.tfile(`${directory}/a`, { default: 0 }));
      return hear(refs, () => refs[0].set(1));
    },
  ],
  'derived: inputs': [
    1000,
    (stm, n) => {
      const inputs = range(n).map(() => stm.tvar(0));
      const sum = stm.derived((tx) => inputs.reduce((total, ref) => total + tx.read(ref), 0));
      return hear([sum], () => inOne(stm, n, (tx, i) => tx.write(inputs[i], 1)));
    },
  ],
  'derived: a chain': [
    5,
    (stm, n) => {
      const start = stm.tvar(0);
      const last = range(n).reduce(
        (ref) => stm.derived((tx) => tx.read(ref) + tx.read(stm.tvar(1))),
        start,
      );
      return hear([last], () => start.set(1));
    },
  ],
  'updates of one file at once': [
    200,
    (stm, n, directory) => {
      const file = stm.tfile(`${directory}/a`, { default: 0 });
      return Promise.all(range(n).map(() => file.update(addOne)));
    },
  ],
  'parts of a file: write, read and delete': [
    200,
    async (stm, n, directory) => {
      const file = stm.tfile(`${directory}/a`, { default: {} });
      await inOne(stm, n, (tx, i) => tx.write(file.at('a', `key${i}`), i));
      await inTurn(n, (i) => file.at('a', `key${i}`).get());
      await inOne(stm, n, (tx, i) => tx.delete(file.at('a', `key${i}`)));
    },
  ],
  'exclusively: refs': [
    100,
    (stm, n) => {
      const store = memoryStore();
      const refs = range(n).map((i) => stm.tbox(store, `key${i}`));
      return stm.exclusively(refs, (tx) => refs.forEach((ref) => tx.write(ref, 1)));
    },
  ],
  'tboxes: fill, list and read': [
    100,
    (stm, n) => fillAndRead(stm, stm.tboxes(memoryStore(), 'a/'), n),
  ],
  'tboxes: entries added at once': [
    100,
    (stm, n) => {
      const map = stm.tboxes(memoryStore(), 'a/');
      return Promise.all(range(n).map((i) => map.entry(`key${i}`).set(i)));
    },
  ],
  'tdir: fill, list and read': [
    20,
    (stm, n, directory) => fillAndRead(stm, stm.tdir(directory), n),
  ],
  'tdir: entries added at once': [
    10,
    (stm, n, directory) => {
      const map = stm.tdir(directory);
      return Promise.all(range(n).map((i) => map.entry(`key${i}`).set(i)));
    },
  ],
  'tdir: a subscription': [
    50,
    (stm, n, directory) => {
      for (const i of range(n)) fs.writeFileSync(`${directory}/key${i}.json`, '0');
      const map = stm.tdir(directory);
      return hear([map], () => map.entry('new').set(1));
    },
  ],
  'appConfig: keys and variables': [
    50,
    async (stm, n, directory) => {
      const variables = range(n).map((i) => `GROWTH_KEY${i}`);
      Object.assign(
        process.env,
        { XDG_CONFIG_HOME: directory },
        Object.fromEntries(variables.map((name) => [name, '1'])),
      );
      const config = stm.appConfig('a', {
        default: objectOf(n),
        env: 'GROWTH',
        overrides: objectOf(n / 2, '2'),
      });
      await config.user.set(objectOf(n, 3));
      await config.get();
      for (const name of variables) delete process.env[name];
    },
  ],
  'appConfig: the origin of each key': [
    50,
    async (stm, n, directory) => {
      process.env.XDG_CONFIG_HOME = directory;
      const config = stm.appConfig('a', { default: objectOf(n) });
      await config.user.set(objectOf(n / 2, 3));
      await inOne(stm, n, (tx, i) => tx.read(config.origin(`key${i}`)));
    },
  ],
  'conf: keys set at once': [
    200,
    (_stm, n, directory) => {
      const conf = new Conf({ cwd: directory, defaults: objectOf(n) });
      conf.set(objectOf(n, 1));
    },
  ],
  ...Object.fromEntries(
    ['json', 'json5', 'yaml', 'toml', 'ini', 'npmrc', 'env'].map((ending) => [
      `every key of a .${ending} file changed`,
      [
        200,
        async (stm, n, directory) => {
          const file = stm.tfile(`${directory}/${ending === 'npmrc' ? '' : 'a'}.${ending}`);
          await file.set(objectOf(n, 'a'));
          await file.set(objectOf(2 * n, 'b'));
          await file.set(objectOf(1, 'c'));
        },
      ],
    ]),
  ),
  ...Object.fromEntries(
    ['json', 'yaml', 'toml', 'ini', 'env', 'properties'].map((ending) => [
      `every key of a .${ending} file reordered, and then renamed`,
      [
        200,
        async (stm, n, directory) => {
          const file = stm.tfile(`${directory}/a.${ending}`, { keyOrder: 'written' });
          const entries = range(n).map((i) => [`k${i}`, `v${i}`]);
          await file.set(Object.fromEntries(entries));
          await file.set(Object.fromEntries(entries.toReversed()));
          await file.set(Object.fromEntries(entries.map(([key, value]) => [`${key}x`, value])));
        },
      ],
    ]),
  ),
};

async function permits(stm, left, n) {
  await left.get();
  const take = (tx) => tx.update(left, (count) => (count > 0 ? count - 1 : tx.retry()));
  const waiters = range(n).map(() => stm.atomically(take));
  await Promise.all([left.set(n), ...waiters]);
}

async function fillAndRead(stm, map, n) {
  await inOne(stm, n, (tx, i) => tx.write(map.entry(`key${i}`), i));
  await stm.atomically((tx) => tx.read(map.keys).map((key) => tx.read(map.entry(key))));
}
