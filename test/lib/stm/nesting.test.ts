import { expect } from 'chai';
import { txnLocal } from '../../../adapters/entries/index.js';
import { failure } from '../../support/outcomes.js';
import { overtaken } from '../../support/rivals.js';
import { onTVarsAndFiles } from '../../support/stores.js';

const attempt = (action) => {
  try {
    return action();
  } catch (error) {
    return error;
  }
};

onTVarsAndFiles('nesting', (world) => {
  const { stm, ref } = world;
  const { atomically, atomicallySync, unrecorded, currentTransaction } = stm;

  it('undoes only the inner writes when the outer body catches an inner error', async () => {
    const [a, b] = [ref(0), ref(0)];
    await atomically((tx) => {
      tx.write(a, 1);
      const failing = () => [tx.nested(() => tx.write(a, 2)), tx.write(b, 2), expect.fail()];
      attempt(() => tx.nested(failing));
      tx.nested(() => tx.update(a, (n) => n + 10));
    });
    expect([await a.get(), await b.get()]).to.eql([11, 0]);
  });

  it('leaves no hooks of a retried branch, beyond telling it of its rollback', async () => {
    const [flag, heard] = [ref(false), []];
    await flag.get();
    const branch = (tx) => {
      for (const phase of ['beforeCommit', 'whilePreparing', 'afterCommit', 'afterRollback'])
        tx[phase](() => heard.push(phase));
      tx.check(tx.read(flag));
    };
    await atomically((tx) => tx.orElse(branch, () => {}));
    expect(heard).to.eql(['afterRollback']);
  });

  it('commits on a recognised control-flow throw, which still propagates', async () => {
    const [a, done] = [ref(0), Symbol('done')];
    const options = { isControlFlow: (thrown) => thrown === done };
    const leave = (thrown) => (tx) =>
      tx.nested(() => {
        tx.update(a, (n) => n + 1);
        throw thrown;
      });
    expect(await failure(atomically(leave(done), options))).to.equal(done);
    expect(attempt(() => atomicallySync(leave(done), options))).to.equal(done);
    expect(await failure(stm.exclusively([a], leave(done), options))).to.equal(done);
    await failure(atomically(leave(new Error()), options));
    await failure(atomically(leave(done), { isControlFlow: async () => false }), 'TFILE_USAGE');
    expect(await a.get()).to.equal(3);
  });

  it('knows the current transaction', () => {
    expect(atomicallySync((tx) => atomicallySync(() => currentTransaction() === tx))).to.equal(
      true,
    );
    expect(currentTransaction()).to.equal(undefined);
  });

  describe('unrecorded', () => {
    it('gives its result and always rolls back, inside a body or not', async () => {
      const a = ref(1);
      const double = (tx) => tx.update(a, (n) => n * 2);
      expect(unrecorded(double)).to.equal(2);
      expect(await atomically((tx) => [tx.write(a, 5), unrecorded(double), tx.read(a)])).to.eql([
        undefined,
        10,
        5,
      ]);
    });

    it('causes no rerun for what was read only inside it', async () => {
      const a = ref(1);
      const rival = (tx) => tx.write(a, tx.read(a) + 1);
      expect(await overtaken(world, [a], () => unrecorded((tx) => tx.read(a)), rival)).to.eql({
        value: 1,
        runs: 1,
      });
      expect(
        await overtaken(world, [a], (tx) => unrecorded(() => tx.read(a)) + tx.read(a), rival),
      ).to.eql({ value: 6, runs: 2 });
    });

    it('does not wake a retry, and cannot hold one', async () => {
      const flag = ref(false);
      await failure(
        atomically((tx) => tx.check(unrecorded(() => tx.read(flag)))),
        'TFILE_USAGE',
      );
      await failure(() => unrecorded((tx) => tx.check(tx.read(flag))), 'TFILE_USAGE');
    });
  });

  describe('a local', () => {
    it('is initialised once in each transaction, and again after a child that first touched it is rolled back', async () => {
      let count = 0;
      const [a, local] = [ref(0), txnLocal(() => ++count)];
      await a.get();
      const body = (tx) => {
        tx.read(a);
        attempt(() => tx.nested(() => expect.fail(`${local.get(tx)}`)));
        return [local.isInitialized(tx), local.get(tx), local.get(tx)];
      };
      expect([await atomically(body), await atomically(body)]).to.eql([
        [false, 2, 2],
        [false, 4, 4],
      ]);
    });

    it('is rolled back with a child that set it, and gives its last value to its hooks', async () => {
      const [total, heard] = [ref(0), []];
      const local = txnLocal(() => 0, {
        beforeCommit: (value, tx) => tx.write(total, value),
        afterCommit: (value) => heard.push(['commit', value]),
        afterRollback: (value, { kind }) => heard.push([kind, value]),
      });
      await atomically((tx) => {
        local.set(tx, 1);
        tx.orElse(
          () => (local.set(tx, 2), tx.retry()),
          () => {},
        );
      });
      await failure(atomically((tx) => [local.get(tx), local.set(tx, 7), expect.fail()]));
      expect([await total.get(), heard]).to.eql([
        1,
        [
          ['commit', 1],
          ['error', 7],
        ],
      ]);
    });
  });

  describe('propagation', () => {
    it('requiresNew commits apart from the outer body, and is refused its refs', async () => {
      const [log, a] = [ref(0), ref(0)];
      const options = { propagation: 'requiresNew' };
      await failure(atomically((tx) => [tx.write(a, 1), log.setSync(1, options), expect.fail()]));
      await failure(
        atomically((tx) => [tx.read(a), a.setSync(2, options)]),
        'TFILE_USAGE',
      );
      expect([await log.get(), await a.get()]).to.eql([1, 0]);
    });

    it('mandatory needs an outer body, and never forbids one', async () => {
      const a = ref(1);
      const read = (propagation) => a.getSync({ propagation });
      await failure(() => read('mandatory'), 'TFILE_USAGE');
      await failure(
        atomically(() => read('never')),
        'TFILE_USAGE',
      );
      expect([read('never'), await atomically(() => read('mandatory'))]).to.eql([1, 1]);
    });

    it('supports joins an outer body, and without one rolls nothing back', async () => {
      const a = ref(0);
      const failing = () =>
        atomicallySync((tx) => [tx.update(a, (n) => n + 1), expect.fail()], {
          propagation: 'supports',
        });
      await failure(atomically(failing));
      expect(await a.get()).to.equal(0);
      await failure(failing);
      expect(await a.get()).to.equal(1);
    });
  });
});
