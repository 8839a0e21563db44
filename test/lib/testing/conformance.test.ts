import { expect } from 'chai';
import { memoryStore } from '../../../adapters/entries/index.js';
import { storeChecks } from '../../../adapters/entries/testing.js';
import { NodeDisk } from '../../../adapters/file/disk/real/node-disk.js';
import { FileStore } from '../../../adapters/file/store.js';
import { runAsync } from '../../../lib/base/steps.js';
import { useDirectory } from '../../support/files.js';
import { failure, settle } from '../../support/outcomes.js';
import { usePostgres } from '../../support/postgres.js';
import { slowStore } from '../../support/stores.js';

/** The file store, with keys as the names of files in one directory. */
function filesAt(path) {
  const files = new FileStore(new NodeDisk());
  const options = { lockSuffix: '.lock' };
  const placed = (items) => items.map((item) => ({ ...item, key: path(item.key), options }));
  return {
    load: (requests, patience) => files.load(placed(requests), patience),
    *hold(claims, patience) {
      const hold = yield* files.hold(placed(claims), patience);
      return { ...hold, commit: (changes) => hold.commit(placed(changes)) };
    },
    watch: (key, onHint) => files.watch(path(key), onHint),
  };
}

function conforms(open) {
  for (const { name, run } of storeChecks(open)) it(name, run);
}

describe('the store conformance suite', () => {
  describe('on the memory store', () => {
    const store = memoryStore();
    conforms(() => store);
  });

  describe('on the file store', () => {
    const { path } = useDirectory();
    conforms(() => filesAt(path));
  });

  describe('on the PostgreSQL store', () => {
    const db = usePostgres();
    conforms(() => db.store());
  });

  describe('fails a store that', () => {
    const flaws = {
      'trusts what is known': [
        'known entry',
        (sound) => ({
          load: async (requests) =>
            (await sound.load(requests)).map((e, i) => requests[i].known ?? e),
        }),
      ],
      'loads keys one by one': [
        'half of a commit',
        (sound) => ({
          async load(requests) {
            const entries = [];
            for (const request of requests) entries.push(...(await sound.load([request])));
            return entries;
          },
        }),
      ],
      'locks only what is written': [
        'only read',
        (sound, inner) => ({
          hold: (claims, patience) =>
            runAsync(
              inner.hold(
                claims.filter((c) => c.isWrite),
                patience,
              ),
            ),
        }),
      ],
      'reads before it locks': [
        'next holder',
        (sound, inner) => ({
          hold: async (claims, patience) => {
            const entries = inner.load(claims);
            return { ...(await sound.hold(claims, patience)), entries };
          },
        }),
      ],
    };
    for (const [flaw, [checkName, flawed]] of Object.entries(flaws)) {
      it(flaw, async () => {
        const inner = memoryStore();
        const sound = slowStore(settle, inner);
        const checks = storeChecks(() => ({ ...sound, ...flawed(sound, inner) }));
        const error = await failure(checks.find(({ name }) => name.includes(checkName)).run);
        expect(error.name).to.equal('AssertionError');
      });
    }
  });
});
