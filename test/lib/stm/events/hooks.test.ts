import { expect } from 'chai';
import { createStm } from '../../../../adapters/entries/index.js';
import { fault, spiedDisk, stmOn } from '../../../support/disks.js';
import { useDirectory } from '../../../support/files.js';
import { failure } from '../../../support/outcomes.js';
import { overtaken } from '../../../support/rivals.js';
import { onTVarsAndFiles } from '../../../support/stores.js';

const PHASES = [
  'afterCompletion',
  'afterRollback',
  'afterCommit',
  'whileCommitting',
  'whilePreparing',
  'beforeCommit',
];

onTVarsAndFiles('hooks', (world) => {
  const { stm, ref } = world;
  const { atomically } = stm;

  for (const run of ['atomically', 'atomicallySync', 'exclusively']) {
    it(`run by phase and then as added, in ${run}, and see the commit only after it`, async () => {
      const [a, heard] = [ref(0), []];
      await a.get();
      const body = (tx) => {
        tx.write(a, 1);
        for (const n of [1, 2])
          for (const phase of PHASES) tx[phase](() => heard.push(`${phase} ${n} saw ${a.peek()}`));
      };
      await (run === 'exclusively' ? stm.exclusively([a], body) : stm[run](body));
      const expected = {
        beforeCommit: 0,
        whilePreparing: 0,
        whileCommitting: 0,
        afterCommit: 1,
        afterCompletion: 1,
      };
      expect(heard).to.eql(
        Object.entries(expected).flatMap(([phase, saw]) =>
          [1, 2].map((n) => `${phase} ${n} saw ${saw}`),
        ),
      );
    });
  }

  it('commit a write made in beforeCommit, and run hooks added there', async () => {
    const [a, heard] = [ref(0), []];
    await atomically((tx) =>
      tx.beforeCommit((tx) => {
        tx.beforeCommit(() => tx.update(a, (n) => n + 1));
        tx.afterCommit(() => heard.push(a.getSync()));
        tx.write(a, 10);
      }),
    );
    expect(heard).to.eql([11]);
  });

  it('let whilePreparing veto, and then run afterRollback in reverse, with the cause', async () => {
    const [a, heard, error] = [ref(0), [], new Error('veto')];
    const body = (tx) => {
      tx.write(a, 1);
      for (const n of [1, 2]) tx.afterRollback((cause) => heard.push([n, cause]));
      tx.whilePreparing(() => {
        throw error;
      });
    };
    expect(await failure(atomically(body))).to.equal(error);
    expect([await a.get(), heard]).to.eql([0, [2, 1].map((n) => [n, { kind: 'error', error }])]);
  });

  it('hear of a conflict and of a retry', async () => {
    const [a, heard] = [ref(0), []];
    await a.get();
    const listen = (tx) => tx.afterCompletion(({ kind }) => kind !== 'reload' && heard.push(kind));
    await overtaken(
      world,
      [a],
      (tx) => (listen(tx), tx.read(a)),
      (tx) => tx.write(a, 1),
    );
    await atomically((tx) => (listen(tx), tx.retryFor(1)));
    expect(heard).to.eql(['conflict', 'commit', 'retry', 'commit']);
  });

  it('send errors after the decision to onHookError, and still run the rest', async () => {
    const [a, errors] = [ref(0), []];
    const body = (tx) => {
      tx.write(a, 1);
      tx.whileCommitting(() => a.getSync());
      tx.afterCommit(() => expect.fail('first'));
      tx.afterCommit(async () => expect.fail('second'));
    };
    await atomically(body, { onHookError: (error) => errors.push(error.code ?? error.message) });
    expect([await a.get(), errors]).to.eql([1, ['TFILE_USAGE', 'first', 'second']]);
  });

  it('refuse an async veto, and what is no function', async () => {
    const a = ref(0);
    await failure(
      atomically((tx) => [tx.write(a, 1), tx.whilePreparing(async () => {})]),
      'TFILE_USAGE',
    );
    await failure(
      atomically((tx) => tx.afterCommit()),
      'TFILE_USAGE',
    );
    expect(await a.get()).to.equal(0);
  });
});

describe('hooks, on the disk', () => {
  const dir = useDirectory();

  it('prepare under the lock before the write, alone, and commit after it', async () => {
    const stm = createStm();
    const file = stm.tfile(dir.write('n', '0'));
    const heard = [];
    const note = () => heard.push([dir.json('n'), dir.list().includes('n.lock')]);
    const hooked = (tx) => [
      tx.update(file, (n) => n + 1),
      tx.whilePreparing(note),
      tx.whileCommitting(note),
    ];
    await Promise.all([file.set(10), stm.atomically(hooked), file.update((n) => n * 2)]);
    expect([heard, dir.json('n')]).to.eql([
      [
        [10, true],
        [11, true],
      ],
      22,
    ]);
  });

  it('hear neither of a commit nor of a rollback if it is uncertain', async () => {
    const stm = stmOn(
      spiedDisk((method, paths) => {
        if (method === 'fsync' && paths[0] === dir.path()) throw fault('EIO');
      }),
    );
    const heard = [];
    const body = (tx) => {
      tx.write(stm.tfile(dir.write('n', '0')), 1);
      for (const phase of PHASES.slice(0, 3))
        tx[phase]((detail) => heard.push([phase, detail?.kind]));
    };
    await failure(stm.atomically(body), 'TFILE_UNCERTAIN');
    expect(heard).to.eql([['afterCompletion', 'uncertain']]);
  });
});
