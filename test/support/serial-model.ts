/**
 * Random transaction programs, and a plain model that runs them one at a time. A program is a list
 * of steps over a few numbered refs. `execute` runs one on either the model or a real transaction.
 */
import fc from 'fast-check';

export const REF_COUNT = 4;
const MODULUS = 1009;

/** What a program throws on purpose, and what a `whilePreparing` hook vetoes with. */
export const [THROWN, VETO] = [Symbol('thrown'), Symbol('veto')];
const RETRY = Symbol('retry');

const index = fc.nat(REF_COUNT - 1);

/** Any program. */
export const { program } = fc.letrec((tie) => ({
  program: fc.array(tie('step'), { maxLength: 4 }),
  step: fc.oneof(
    { maxDepth: 3, depthSize: 'medium' },
    fc.tuple(
      fc.constantFrom('read', 'write', 'set', 'commute', 'parity', 'retryIfOdd', 'throwIfZero'),
      index,
    ),
    fc.tuple(fc.constantFrom('read', 'write', 'commute'), index),
    fc.tuple(fc.constantFrom('delete', 'afterCommit', 'writeBeforeCommit', 'vetoIfOdd'), index),
    fc.tuple(fc.constantFrom('catch', 'orElse', 'unrecorded'), tie('program'), tie('program')),
  ),
}));

/** The change that `commute` and the step `update` make. */
export const scramble = (n) => (n * 3 + 1) % MODULUS;

/** Runs a program on `machine`. All that it sees goes into its result, and into what it writes. */
export function execute(steps, machine, seen = []) {
  const digest = () => seen.reduce((hash, n) => (hash * 31 + n) % MODULUS, 7);
  const branch = (inner) => () => void execute(inner, machine, seen);
  const actions = {
    read: (i) => seen.push(machine.read(i)),
    parity: (i) => seen.push(machine.readWith(i, (n) => n % 2)),
    write: (i) => machine.write(i, digest()),
    set: (i) => machine.write(i, i),
    delete: (i) => machine.delete(i),
    commute: (i) => machine.commute(i, scramble),
    update(i) {
      machine.write(i, scramble(machine.read(i)));
      seen.push(machine.read(i));
    },
    retryIfOdd: (i) => machine.check(machine.read(i) % 2 === 0),
    throwIfZero(i) {
      if (machine.read(i) % 3 === 0) throw THROWN;
    },
    afterCommit: () => machine.afterCommit(digest()),
    writeBeforeCommit: (i) => machine.beforeCommit(() => machine.write(i, machine.read(i) + 1)),
    vetoIfOdd: (i) => machine.whilePreparing(machine.read(i) % 2 === 1),
    orElse: (first, second) => machine.orElse(branch(first), branch(second)),
    catch(body, handler) {
      try {
        machine.nested(branch(body));
      } catch (thrown) {
        if (thrown !== THROWN) throw thrown;
        branch(handler)();
      }
    },
    unrecorded: () => machine.unrecorded(() => machine.write(0, -1)),
  };
  for (const [step, ...operands] of steps) actions[step](...operands);
  return seen;
}

/** How a program ends when it runs alone on `values`, and the values that it leaves. */
export function runAlone(steps, values, defaults) {
  let now = { values: [...values], notes: [], lastSteps: [], isVetoed: false };
  function nested(body) {
    const before = now;
    now = { ...now, values: [...now.values], notes: [...now.notes], lastSteps: [...now.lastSteps] };
    try {
      body();
    } catch (thrown) {
      now = before;
      throw thrown;
    }
  }
  const machine = {
    nested,
    read: (i) => now.values[i],
    readWith: (i, fn) => fn(now.values[i]),
    write: (i, n) => (now.values[i] = n),
    delete: (i) => (now.values[i] = defaults[i]),
    commute: (i, fn) => (now.values[i] = fn(now.values[i])),
    afterCommit: (note) => now.notes.push(note),
    beforeCommit: (hook) => now.lastSteps.push(hook),
    whilePreparing: (isVeto) => (now.isVetoed ||= isVeto),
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
  try {
    const seen = execute(steps, machine);
    for (const hook of now.lastSteps) hook();
    if (now.isVetoed) return { kind: 'vetoed', values };
    return { kind: 'committed', seen, notes: now.notes, values: now.values };
  } catch (thrown) {
    if (thrown !== RETRY && thrown !== THROWN) throw thrown;
    return { kind: thrown === RETRY ? 'blocked' : 'thrown', values };
  }
}

/**
 * Whether some order of `runs` gives each the outcome that it had, and leads from `values` to
 * `final`. A run that ended before another started must come first in that order.
 */
export function hasSerialOrder(runs, values, final, defaults) {
  if (runs.length === 0) return values.join() === final.join();
  return runs.some((run, i) => {
    if (runs.some((other) => other.endedAt < run.startedAt)) return false;
    const alone = runAlone(run.program, values, defaults);
    return (
      agrees(run, alone) && hasSerialOrder(runs.toSpliced(i, 1), alone.values, final, defaults)
    );
  });
}

function agrees(run, alone) {
  // The store of the test applies every commit that it calls uncertain.
  if (run.kind === 'uncertain') return alone.kind === 'committed';
  if (run.kind !== 'committed') return run.kind === alone.kind;
  return (
    alone.kind === 'committed' && `${run.seen} ${run.notes}` === `${alone.seen} ${alone.notes}`
  );
}
