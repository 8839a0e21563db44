import { createStm, memoryStore } from '../../adapters/entries/index.js';
import { runAsync } from '../../lib/base/steps.js';
import { useDirectory } from './files.js';

/** A store that answers by promises, calling and awaiting `before(step)` ahead of each answer. */
export function slowStore(before: (step: string) => unknown = () => {}, inner = memoryStore()) {
  return {
    async load(requests, patience) {
      await before('load');
      const entries = inner.load(requests, patience);
      await before('loaded');
      return entries;
    },
    async list(requests, patience) {
      await before('load');
      const entries = inner.list(requests, patience);
      await before('loaded');
      return entries;
    },
    async hold(claims, patience) {
      await before('hold');
      const hold = await runAsync(inner.hold(claims, patience));
      return {
        entries: hold.entries,
        commit: async (changes) => (await before('commit'), hold.commit(changes)),
        release: async () => (hold.release(), void (await before('released'))),
      };
    },
    watch: (...args) => inner.watch(...args),
  };
}

/** Defines a suite twice, on TVars and on files. `world.ref(value)` makes a ref of that kind. */
export function onTVarsAndFiles(title, define) {
  for (const kind of ['TVars', 'files']) {
    describe(`${title}, on ${kind}`, () => {
      const dir = useDirectory();
      let count = 0;
      const world = {
        kind,
        stm: createStm(),
        ref: (value, stm = world.stm) =>
          kind === 'TVars'
            ? stm.tvar(value)
            : stm.tfile(dir.path(`${count++}.json`), { default: value }),
      };
      define(world);
    });
  }
}
