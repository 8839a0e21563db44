import { sameValue } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { checkOptions, rule } from '../base/options.js';
import { runExclusively } from '../box/commit/exclusively.js';
import { createTArray } from '../collections/tarray.js';
import { createTMap } from '../collections/tmap.js';
import { createTSet } from '../collections/tset.js';
import { createCommitBarrier } from '../coordination/barrier.js';
import { beginWith } from '../coordination/begin.js';
import { buildTransaction } from '../coordination/named.js';
import type { ReadonlyRef, Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';
import { Engine } from '../stm/engine.js';
import { Statistics } from '../stm/events/statistics.js';
import { createDerived } from '../stm/refs/derived.js';
import { comparingAndSetting, type Exchange } from '../stm/refs/ref.js';
import { createTVar } from '../stm/refs/tvar.js';
import { runningAttempt } from '../stm/running.js';
import {
  DEFAULT_SETTINGS,
  type Settings,
  TRANSACTION_RULES,
  withOptions,
} from '../stm/settings.js';
import type { TxHandle } from '../stm/tx.js';
import { type Adapters, factoriesOf } from './factories.js';
import type { Executor, Stm, StmOptions } from './stm.js';
import { PATH_RULE } from './tfile.js';

/** A new instance on `adapters`. */
export function assembleStm(adapters: Adapters, given?: StmOptions): Stm {
  const rules = { ...TRANSACTION_RULES, stats: rule.boolean, home: PATH_RULE };
  const { stats, home, ...options } = checkOptions(given, rules);
  const engine = new Engine(
    withOptions(DEFAULT_SETTINGS, options),
    stats ? new Statistics() : undefined,
  );
  const core: Core = {
    tvar: (initial) => createTVar(engine, initial),
    atomically: (body, options) => engine.run(body, options),
    atomicallySync: (body, options) => engine.runSync(body, options),
    currentTransaction: () => runningAttempt(engine)?.tx,
  };
  const exchange = (exchanges: unknown[], same: typeof sameValue) =>
    engine.run(comparingAndSetting(exchanges as Exchange[], same));

  return {
    ...core,
    ...executorOf(engine, engine.settings),
    ...factoriesOf(engine, adapters, home),
    derived: ((compute) => createDerived(engine, compute)) as Stm['derived'],
    tmap: (entries) => createTMap(core, entries),
    tset: (items) => createTSet(core, items),
    tarray: (items) => createTArray(core, items),
    unrecorded: <T>(body: (tx: Tx) => unknown) =>
      engine.runSync((tx) => (tx as TxHandle).unrecorded(body), { propagation: 'requires' }) as T,
    compareAndSet: (...exchanges) => exchange(exchanges, sameValue),
    compareAndSetIdentity: (...exchanges) => exchange(exchanges, Object.is),
    transaction: (name) => buildTransaction(core, name),
    commitBarrier: (options) => createCommitBarrier(core, options),
    stats() {
      if (engine.statistics) return structuredClone(engine.statistics.stats);
      throw usageError('This instance keeps no counts. Make it with createStm({ stats: true }).');
    },
  };
}

function executorOf(engine: Engine, defaults: Settings): Executor {
  const exclusively: Executor['exclusively'] = (refs, body, options) => {
    engine.refuseInsideBody();
    return runExclusively(engine, refs as Iterable<ReadonlyRef<unknown>>, body, options, defaults);
  };
  return {
    atomically: ((body, options) => engine.run(body, options, defaults)) as Executor['atomically'],
    atomicallySync: ((body, options) =>
      engine.runSync(body, options, defaults)) as Executor['atomicallySync'],
    exclusively,
    begin: (refs, options) =>
      beginWith(
        (body) => exclusively(refs, body, { ...options, blockingAllowed: false }),
        options?.signal ?? defaults.signal,
      ),
    with: (options) => executorOf(engine, withOptions(defaults, options)),
  };
}
