// `node scripts/stress/storm.js [seed] [calls]`: thousands of mixed calls at once in one process, with
// random aborts and timeouts. Every call must settle with a result that agrees with the disk, and
// may fail only with a TFileError or its abort's reason. Run it under a low `ulimit -n`.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { createStm, TFileError } from 'tfile-stm';

const [seed = 1, callCount = 5000] = process.argv.slice(2).map(Number);
const [FILES, CALLS_AT_ONCE] = [6, 500];

let state = Math.imul(seed, 0x9e3779b1) || 1;
function random(count) {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 0) % count;
}
const pick = (items) => items[random(items.length)];

const root = fs.mkdtempSync(join(tmpdir(), 'tfile-storm-'));
// On a busy machine the backlog of one instance can keep the other waiting for over 30 s.
const patient = { lockTimeout: 300_000 };
// Two instances behave as two processes.
const instances = [createStm(patient), createStm(patient)].map((stm) => ({
  stm,
  files: Array.from({ length: FILES }, (_, i) =>
    stm.tfile(join(root, `${i}.json`), { default: [], inPlace: i === 0 }),
  ),
  todo: stm.tdir(join(root, 'todo')),
  done: stm.tdir(join(root, 'done')),
  tallied: stm.tvar([]),
}));

/** What the calls that resolved have said: the ids in each file and TVar, and the jobs added and moved. */
const expected = {
  ids: Array.from({ length: FILES }, () => []),
  tallied: [],
  added: [],
  moved: [],
};
const twoFiles = () => [...new Set([random(FILES), random(FILES)])];
const append = (id) => (ids) => [...ids, id];
const noteIn = (indexes, id) => () => indexes.forEach((i) => expected.ids[i].push(id));

const CALLS = {
  update({ files }, id, options, i = random(FILES)) {
    return files[i].update(append(id), options).then((ids) => {
      assert.equal(ids.at(-1), id);
      noteIn([i], id)();
    });
  },
  async updateSync({ files }, id, options, i = random(FILES)) {
    // A sync call holds up all the others while it waits.
    files[i].updateSync(append(id), { lockTimeout: 5000, ...options });
    noteIn([i], id)();
  },
  atomically({ stm, files }, id, options, indexes = twoFiles()) {
    const body = (tx) => indexes.forEach((i) => tx.update(files[i], append(id)));
    return stm.atomically(body, options).then(noteIn(indexes, id));
  },
  exclusively({ stm, files }, id, options, indexes = twoFiles()) {
    const refs = indexes.map((i) => files[i]);
    const body = (tx) => nextTurn().then(() => refs.forEach((ref) => tx.update(ref, append(id))));
    return stm.exclusively(refs, body, options).then(noteIn(indexes, id));
  },
  async get({ files }, _id, options, i = random(FILES)) {
    const acknowledged = [...expected.ids[i]];
    const ids = new Set(await files[i].get(options));
    assert.ok(
      acknowledged.every((id) => ids.has(id)),
      'A read missed an earlier commit.',
    );
  },
  add: ({ todo }, id, options) =>
    todo
      .entry(`${id}`)
      .set(id, options)
      .then(() => expected.added.push(`${id}`)),
  /** Adds a job and writes a TVar, so that commits which share no file wait for each other. */
  async tally({ stm, todo, tallied }, id, options) {
    const job = todo.entry(`${id}`);
    const body = (tx) => (tx.write(job, id), tx.update(tallied, append(id)));
    await (random(8)
      ? stm.atomically(body, options)
      : stm.exclusively([job, tallied], body, options));
    expected.added.push(`${id}`);
    expected.tallied.push(id);
  },
  async move({ stm, todo, done }, _id, options) {
    const moved = await stm.atomically((tx) => {
      const [key] = tx.read(todo.keys);
      if (key === undefined) return undefined;
      tx.write(done.entry(key), tx.read(todo.entry(key)));
      tx.delete(todo.entry(key));
      return key;
    }, options);
    if (moved !== undefined) expected.moved.push(moved);
  },
  keys: ({ todo }, _id, options) => todo.keys.get(options),
  wait: ({ files }, _id, options) =>
    pick(files).waitFor(() => false, { ...options, retryTimeout: random(30) }),
};
const WEIGHTS = {
  update: 30,
  updateSync: 1,
  atomically: 8,
  exclusively: 4,
  get: 15,
  add: 25,
  tally: 10,
  move: 6,
  keys: 3,
  wait: 3,
};
const KINDS = Object.entries(WEIGHTS).flatMap(([kind, count]) => Array(count).fill(kind));

const counts = {};
const shared = { controller: new AbortController() };

async function call(id) {
  const kind = pick(KINDS);
  const options = {};
  const mishap = random(10);
  if (mishap === 0) options.signal = AbortSignal.timeout(random(200));
  if (mishap === 1) options.signal = shared.controller.signal;
  if (mishap === 2) options.lockTimeout = random(20);
  let outcome = 'resolved';
  try {
    await CALLS[kind](pick(instances), id, options);
  } catch (error) {
    const isAbort = options.signal?.aborted && error === options.signal.reason;
    const isExpected =
      error.code === 'TFILE_LOCKED' ? mishap === 2 || kind === 'updateSync' : kind === 'wait';
    if (!isAbort && !(error instanceof TFileError && isExpected)) throw error;
    outcome = isAbort ? 'aborted' : error.code;
  }
  counts[outcome] = (counts[outcome] ?? 0) + 1;
}

process.on('warning', (warning) => assert.fail(warning));
// If a call never settles, the event loop empties, and Node exits with status 13.
try {
  const calls = [];
  for (let id = 0; id < callCount; id++) {
    calls.push(call(id));
    if (id % CALLS_AT_ONCE !== CALLS_AT_ONCE - 1) continue;
    await sleep(random(100));
    shared.controller.abort();
    shared.controller = new AbortController();
  }
  await Promise.all(calls);

  const sorted = (items) => items.toSorted();
  const read = (name) => JSON.parse(fs.readFileSync(join(root, name), 'utf8'));
  const keysIn = (name) =>
    (fs.existsSync(join(root, name)) ? fs.readdirSync(join(root, name)) : []).map((each) =>
      each.replace(/\.json$/, ''),
    );
  expected.ids.forEach((ids, i) => assert.deepEqual(sorted(read(`${i}.json`)), sorted(ids)));
  const tallied = instances.flatMap((instance) => instance.tallied.getSync());
  assert.deepEqual(sorted(tallied), sorted(expected.tallied));
  assert.deepEqual(sorted(keysIn('done')), sorted(expected.moved));
  assert.deepEqual(sorted([...keysIn('todo'), ...keysIn('done')]), sorted(expected.added));
  assert.deepEqual(
    fs.readdirSync(root).filter((name) => /\.(lock|tfile)$/.test(name)),
    [],
  );
  console.log(`The storm with seed ${seed} agrees with the disk: ${JSON.stringify(counts)}`);
} finally {
  process.on('exit', () => fs.rmSync(root, { recursive: true, force: true }));
}
