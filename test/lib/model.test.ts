import { expect } from 'chai';
import fc from 'fast-check';
import { createStm, memoryStore, TFileError } from '../../adapters/entries/index.js';
import { settle } from '../support/outcomes.js';
import * as model from '../support/serial-model.js';
import { slowStore } from '../support/stores.js';

const DEFAULTS = [1, 2, 4, 5];
const [ABORTED, THROWN, VETO] = [Symbol('aborted'), model.THROWN, model.VETO];

/** A program that never blocks and never throws. */
const guarded = (steps) => [['orElse', [['catch', steps, []]], []]];

/** One call of the API, and the program that it stands for. */
const anyCall = fc.oneof(
  fc.record({
    way: fc.constantFrom('atomically', 'atomically', 'exclusively'),
    program: fc.oneof(model.program, model.program.map(guarded)),
    locking: fc.constantFrom('optimistic', 'optimistic', 'writes', 'all'),
    isSecondInstance: fc.boolean(),
  }),
  fc.record({
    way: fc.constant('update'),
    program: fc.nat(model.REF_COUNT - 1).map((i) => [['update', i]]),
    isSecondInstance: fc.boolean(),
  }),
);

/** `store`, where each call may fail in the way that `nextFault` gives. */
function failing(store, nextFault) {
  const failIfDue = () => {
    if (nextFault() === 'error') throw new Error('The store failed.');
  };
  async function commit(hold, changes) {
    const fault = nextFault();
    if (fault === 'error') throw new Error('The store failed.');
    if (fault === 'overtaken') return false;
    const isCommitted = await hold.commit(changes);
    if (fault === 'uncertain') throw new TFileError('TFILE_UNCERTAIN', 'No answer came.');
    return isCommitted;
  }
  return {
    watch: store.watch,
    load: async (...args) => (failIfDue(), store.load(...args)),
    async hold(...args) {
      failIfDue();
      const hold = await store.hold(...args);
      return { ...hold, commit: (changes) => commit(hold, changes) };
    },
  };
}

/** The operations of `model.execute`, on a real transaction. Its hooks report to `run`. */
function machineOn(stm, tx, refs, run) {
  const onRef = (method) => [method, (i, ...rest) => tx[method](refs[i], ...rest)];
  const direct = (method) => [method, (...args) => tx[method](...args)];
  return {
    ...Object.fromEntries(['read', 'readWith', 'write', 'commute', 'delete'].map(onRef)),
    ...Object.fromEntries(['nested', 'check', 'orElse', 'beforeCommit'].map(direct)),
    // The body of exclusively() is not on the stack of the instance, which unrecorded() needs.
    unrecorded: run.way === 'exclusively' ? () => {} : stm.unrecorded,
    afterCommit(note) {
      run.openHooks++;
      tx.afterCommit(() => run.notes.push(note));
      tx.afterCompletion(() => run.openHooks--);
    },
    whilePreparing: (isVeto) =>
      tx.whilePreparing(() => {
        if (isVeto) throw VETO;
      }),
  };
}

/** A second instance stands for another process. It has boxes in place of the first one's TVars. */
function onBoxesOnly(steps) {
  const convert = (operand) => (Array.isArray(operand) ? onBoxesOnly(operand) : operand & ~1);
  return steps.map(([step, ...operands]) => [step, ...operands.map(convert)]);
}

function kindOfFailure(error) {
  if (error === THROWN) return 'thrown';
  if (error === VETO) return 'vetoed';
  // A retry that has read only its own writes is refused, since nothing could wake it.
  if (error === ABORTED || error.message.includes('before any read')) return 'blocked';
  if (error.code === 'TFILE_UNCERTAIN') return 'uncertain';
  if (error.code === 'TFILE_IO' || error.code === 'TFILE_CONFLICT') return 'failed';
  throw error;
}

/** Makes all `calls` at once, and gives their outcomes and the values at the end. */
async function runConcurrently(calls, delays, faults) {
  let delayCount = 0;
  const delay = async () => {
    delayCount++;
    for (let ticks = delays.next().value ** 2; ticks > 0; ticks--) await null;
  };
  const data = memoryStore();
  const instances = [createStm(), createStm()].map((stm) => {
    const store = failing(slowStore(delay, data), () => faults.shift());
    const refOf = (n, i) => (i % 2 ? stm.tvar(n) : stm.tbox(store, `${i}`, { default: n }));
    return { stm, refs: DEFAULTS.map(refOf) };
  });
  const abort = new AbortController();
  let clock = 0;

  function start(run) {
    const { stm, refs } = instances[Number(run.isSecondInstance)];
    if (run.way === 'update')
      return refs[run.program[0][1]].update(model.scramble).then((n) => [n]);
    const mayBlock =
      run.program[0]?.[0] !== 'orElse' || run.program.length > 1 || run.program[0][2].length > 0;
    const options = { locking: run.locking, signal: mayBlock ? abort.signal : undefined };
    const body = (tx) => model.execute(run.program, machineOn(stm, tx, refs, run));
    if (run.way === 'atomically') return stm.atomically(body, options);
    return stm.exclusively(refs, (tx) => delay().then(() => body(tx)), options);
  }

  const running = calls.map(async (call) => {
    const program = call.isSecondInstance ? onBoxesOnly(call.program) : call.program;
    const run = { ...call, program, notes: [], openHooks: 0 };
    await delay();
    const startedAt = clock++;
    const outcome = await start(run).then(
      (seen) => ({ kind: 'committed', seen }),
      (error) => ({ error }),
    );
    return { ...run, ...outcome, startedAt, endedAt: clock++ };
  });
  // Nothing here uses a timer. On a slow machine work gives way to the event loop, so a call is
  // blocked only if some turns pass in which nothing happens.
  for (let seen = -1; seen !== clock + delayCount;) {
    seen = clock + delayCount;
    for (let turn = 0; turn < 10; turn++) await settle();
  }
  abort.abort(ABORTED);
  const runs = (await Promise.all(running)).map((run) => ({
    kind: run.kind ?? kindOfFailure(run.error),
    ...run,
  }));
  faults.length = 0;
  return { runs, final: await Promise.all(instances[0].refs.map((ref) => ref.get())) };
}

describe('random programs, run concurrently on TVars and a slow store', () => {
  const faultLists = {
    'that works': fc.constant([]),
    'that fails': fc.array(
      fc.constantFrom('none', 'none', 'none', 'error', 'overtaken', 'uncertain'),
      { minLength: 12, maxLength: 30 },
    ),
  };

  for (const [title, anyFaults] of Object.entries(faultLists)) {
    it(`agree with a serial model, on a store ${title}`, async () => {
      const kinds = new Set();
      const agree = async (calls, delays, faults) => {
        const { runs, final } = await runConcurrently(calls, delays, [...faults]);
        for (const run of runs) {
          kinds.add(run.kind);
          expect(run.openHooks, 'hooks that never completed').to.equal(0);
          if (run.kind !== 'committed') expect(run.notes, 'afterCommit hooks').to.eql([]);
          // A transaction that could go on at the end has missed its wake-up.
          if (run.kind === 'blocked')
            expect(model.runAlone(run.program, final, DEFAULTS).kind).to.equal('blocked');
        }
        // A transaction that the store failed must have had no effect, so it has no place in the order.
        const ordered = runs.filter(({ kind }) => kind !== 'failed' && kind !== 'blocked');
        expect(model.hasSerialOrder(ordered, DEFAULTS, final, DEFAULTS), 'a serial order').to.equal(
          true,
        );
      };
      const calls = fc.array(anyCall, { minLength: 2, maxLength: 7 });
      const property = fc.asyncProperty(calls, fc.infiniteStream(fc.nat(12)), anyFaults, agree);
      await fc.assert(property, { seed: 1, numRuns: Number(process.env.TFILE_MODEL_RUNS ?? 1000) });
      const failures = title === 'that fails' ? ['failed', 'uncertain'] : [];
      expect([...kinds]).to.have.members(['committed', 'thrown', 'vetoed', 'blocked', ...failures]);
    });
  }
});
