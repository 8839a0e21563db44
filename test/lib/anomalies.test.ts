import { expect } from 'chai';
import { createStm } from '../../adapters/entries/index.js';
import { useDirectory } from '../support/files.js';
import { gate } from '../support/outcomes.js';
import { useProcesses } from '../support/processes.js';

/**
 * The anomalies of Martin Kleppmann's Hermitage, on x = 10, y = 20 and an absent z. Each line is a
 * step of transaction A or B, and its answer. `restarted` and `TFILE_CONFLICT` both mean that the
 * attempt was thrown away, where a program's would run again.
 */
const CASES = {
  'G0, a write cycle': `A write x 11: 11 | B write x 12: 12 | A write y 21: 21 | B write y 22: 22 | A commit: committed
    B commit: TFILE_CONFLICT | B read x: 11 | B read y: 21`,
  'G1a, an aborted read': `A write x 101: 101 | B read x: 10 | A abort: aborted | B read x: 10 | B commit: committed`,
  'G1b, an intermediate read': `A write x 101: 101 | B read x: 10 | A write x 11: 11 | A commit: committed | B read x: 10`,
  'G1c, circular information flow': `A write x 11: 11 | B write y 22: 22 | A read y: 20 | B read x: 10 | A commit: committed
    B commit: SKEW`,
  'OTV, an observed transaction that vanishes': `A write x 11: 11 | A write y 19: 19 | A commit: committed | B read x: 11
    A write x 12: 12 | A write y 18: 18 | A commit: committed | B read y: restarted`,
  'PMP, a predicate with many preceders': `A read z: null | B write z 30: 30 | B commit: committed | A read z: null
    A commit: committed`,
  'P4, a lost update': `A read x: 10 | B read x: 10 | A write x 11: 11 | B write x 11: 11 | A commit: committed
    B commit: TFILE_CONFLICT`,
  'G-single, read skew': `A read x: 10 | B write x 12: 12 | B write y 18: 18 | B commit: committed | A read y: restarted`,
  'G2-item, write skew': `A read x: 10 | A read y: 20 | B read x: 10 | B read y: 20 | A write x 11: 11 | B write y 21: 21
    A commit: committed | B commit: SKEW`,
  'G2, write skew on an absence': `A read z: null | B read x: 10 | A write x 30: 30 | B write z 42: 42 | B commit: committed
    A commit: SKEW`,
};

/** Snapshot isolation lets write skew commit, and nothing else. */
const SKEW = { serializable: 'TFILE_CONFLICT', snapshot: 'committed' };

const stepsOf = (script, isolation) =>
  script
    .replace('SKEW', SKEW[isolation])
    .split(/\s*[|\n]\s*/)
    .map((line) => line.match(/^(.) (.*): (.*)$/).slice(1));

for (const isolation of ['serializable', 'snapshot']) {
  describe(`${isolation} isolation`, () => {
    const dir = useDirectory();
    const { start } = useProcesses();

    for (const [anomaly, script] of Object.entries(CASES)) {
      const verb = isolation === 'snapshot' && script.includes('SKEW') ? 'permits' : 'prevents';

      it(`${verb} ${anomaly}, between two processes`, async () => {
        dir.write('x', '10');
        dir.write('y', '20');
        const puppets = {
          A: start('puppet', dir.path(), isolation),
          B: start('puppet', dir.path(), isolation),
        };
        for (const [who, step, expected] of stepsOf(script, isolation)) {
          puppets[who].child.stdin.write(`${step}\n`);
          expect(String(JSON.parse(await puppets[who].line())), `${who} ${step}`).to.equal(
            expected,
          );
        }
      });

      // In one process a body runs without a break, so only commits can come between a body and its own.
      // A commit to a file that has to wait runs its body again, and so never shows skew this way.
      for (const kind of verb === 'permits' ? ['TVars'] : ['TVars', 'files']) {
        it(`${verb} ${anomaly}, on ${kind} in one process`, async () => {
          const stm = createStm({ isolation, maxRetries: 0 });
          const initial = { x: 10, y: 20, z: null };
          const make = (name, value) =>
            kind === 'TVars' ? stm.tvar(value) : stm.tfile(dir.path(name), { default: value });
          const refs = Object.fromEntries(
            Object.entries(initial).map(([name, value]) => [name, make(name, value)]),
          );
          const brakes = { A: stm.tvar(0), B: stm.tvar(0) };
          await expectStepsInOneProcess(stm, refs, brakes, stepsOf(script, isolation));
        });
      }
    }
  });
}

/** Runs each body whole at its first step, and holds its commit back until its last. */
async function expectStepsInOneProcess(stm, refs, brakes, steps) {
  const open = {};
  for (const [i, [who, step, expected]] of steps.entries()) {
    open[who] ??= await startBody(
      stm,
      refs,
      brakes[who],
      steps.slice(i).filter(([each]) => each === who),
    );
    if (step !== 'commit' && step !== 'abort') continue;
    expect(await open[who](), `${who} ${step}`).to.equal(expected);
    delete open[who];
  }
  await Promise.all(Object.values(open).map((finish) => finish()));
}

async function startBody(stm, refs, brake, steps) {
  const hold = await stm.begin([brake]);
  const ran = gate();
  let hasRun = false;
  let firstReplaced;
  const outcome = stm
    .atomically((tx) => {
      const answers = [];
      const replaced = [];
      let hasWritten = false;
      for (const [, line, expected] of steps) {
        const [step, name, value] = line.split(' ');
        if (step === 'commit' || step === 'abort' || expected === 'restarted') {
          if (step === 'abort')
            tx.whilePreparing(() => {
              throw Object.assign(new Error(), { code: 'aborted' });
            });
          break;
        }
        hasWritten ||= step === 'write';
        answers.push([
          String(
            step === 'read'
              ? tx.read(refs[name])
              : tx.update(refs[name], (old) => (replaced.push(old), Number(value))),
          ),
          expected,
        ]);
      }
      firstReplaced ??= replaced;
      const replacesOthers = replaced.some((old, i) => old !== firstReplaced[i]);
      if (hasRun && (replacesOthers || answers.some(([answer, expected]) => answer !== expected))) {
        throw Object.assign(new Error('It ran again, and saw other values.'), {
          code: 'TFILE_CONFLICT',
        });
      }
      hasRun = true;
      if (hasWritten) tx.commute(brake, (n) => n + 1);
      ran.open(answers);
    })
    .then(
      () => 'committed',
      (error) => error.code,
    );
  for (const [answer, expected] of await ran.opened) expect(answer).to.equal(expected);
  return async () => (await hold.rollback(), outcome);
}
