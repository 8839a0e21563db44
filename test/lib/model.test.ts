import { expect } from 'chai';
import fc from 'fast-check';
import { createStm, memoryStore } from '../../lib/index.js';
import { slowStore } from '../support/stores.js';

const REF_COUNT = 4;
const MODULUS = 1009;
const [RETRY, THROW] = [Symbol('retry'), Symbol('throw')];

const index = fc.nat(REF_COUNT - 1);
const { steps } = fc.letrec((tie) => ({
  steps: fc.array(tie('step'), { maxLength: 4 }),
  step: fc.oneof(
    { maxDepth: 3, depthSize: 'medium' },
    fc.tuple(
      fc.constantFrom('read', 'write', 'set', 'commute', 'parity', 'retryIfOdd', 'throwIfZero'),
      index,
    ),
    fc.tuple(fc.constantFrom('read', 'write', 'commute'), index),
    fc.tuple(fc.constantFrom('catch', 'orElse', 'unrecorded'), tie('steps'), tie('steps')),
  ),
}));

/** Runs a program on `machine`. All that it sees goes into its result, and into what it writes. */
function execute(program, machine, seen = []) {
  const digest = () => seen.reduce((hash, n) => (hash * 31 + n) % MODULUS, 7);
  const run = (steps) => () => void execute(steps, machine, seen);
  for (const [step, a, b] of program) {
    if (step === 'read') seen.push(machine.read(a));
    else if (step === 'parity') seen.push(machine.readWith(a, (n) => n % 2));
    else if (step === 'write') machine.write(a, digest());
    else if (step === 'set') machine.write(a, a);
    else if (step === 'commute') machine.commute(a, (n) => (n * 3 + 1) % MODULUS);
    else if (step === 'retryIfOdd') machine.check(machine.read(a) % 2 === 0);
    else if (step === 'orElse') machine.orElse(run(a), run(b));
    else if (step === 'throwIfZero' && machine.read(a) % 3 === 0) throw THROW;
    else if (step === 'catch') {
      try {
        machine.nested(run(a));
      } catch (thrown) {
        if (thrown !== THROW) throw thrown;
        run(b)();
      }
    } else if (step === 'unrecorded') machine.unrecorded(() => machine.write(0, -1));
  }
  return seen;
}

/** A whole transaction, which never blocks and never fails, so that each takes a place in the order. */
const transaction = (program) => [['orElse', [['catch', program, []]], []]];

/** The simple reading: one program at a time, on an array that is copied to roll back. */
function sequential(state) {
  function nested(body) {
    const before = [...state];
    try {
      body();
    } catch (thrown) {
      state.splice(0, REF_COUNT, ...before);
      throw thrown;
    }
  }
  return {
    nested,
    read: (i) => state[i],
    readWith: (i, fn) => fn(state[i]),
    write: (i, n) => (state[i] = n),
    commute: (i, fn) => (state[i] = fn(state[i])),
    unrecorded() {},
    check(condition) {
      if (!condition) throw RETRY;
    },
    orElse(first, second) {
      try {
        nested(first);
      } catch (thrown) {
        if (thrown !== RETRY) throw thrown;
        nested(second);
      }
    },
  };
}

function transactional(stm, tx, refs) {
  const onRef =
    (method) =>
    (i, ...rest) =>
      tx[method](refs[i], ...rest);
  const plain =
    (method) =>
    (...args) =>
      tx[method](...args);
  return {
    ...Object.fromEntries(
      ['read', 'readWith', 'write', 'commute'].map((method) => [method, onRef(method)]),
    ),
    ...Object.fromEntries(['nested', 'check', 'orElse'].map((method) => [method, plain(method)])),
    unrecorded: stm.unrecorded,
  };
}

/** Whether some order of `runs` gives each its result, and leaves `final`. */
function hasSerialOrder(runs, state, final) {
  if (runs.length === 0) return state.join() === final.join();
  return runs.some((run, i) => {
    const next = [...state];
    const agrees = execute(run.program, sequential(next)).join() === run.result.join();
    return agrees && hasSerialOrder(runs.toSpliced(i, 1), next, final);
  });
}

describe('random programs, run concurrently on TVars and a slow store', () => {
  it('agree with a sequential interpreter', async () => {
    const programs = fc.array(steps.map(transaction), { minLength: 2, maxLength: 6 });
    const delays = fc.infiniteStream(fc.nat(12));
    const agree = async (programs, delays) => {
      const dawdle = async () => {
        for (let ticks = delays.next().value ** 2; ticks > 0; ticks--) await null;
      };
      const stm = createStm();
      const store = slowStore(dawdle, memoryStore());
      const initial = [1, 2, 4, 5];
      const refs = initial.map((n, i) =>
        i % 2 ? stm.tvar(n) : stm.tbox(store, `${i}`, { default: n }),
      );
      const run = async (program) => {
        await dawdle();
        return {
          program,
          result: await stm.atomically((tx) => execute(program, transactional(stm, tx, refs))),
        };
      };
      const runs = await Promise.all(programs.map(run));
      const final = await Promise.all(refs.map((ref) => ref.get()));
      expect(hasSerialOrder(runs, initial, final)).to.equal(true);
    };
    await fc.assert(fc.asyncProperty(programs, delays, agree), { seed: 1, numRuns: 1500 });
  });
});
