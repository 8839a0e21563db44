/** What every store must do, as checks that any test runner can run. */
import assert from 'node:assert/strict';
import { nextTurn } from '../base/clock.js';
import type { Stm } from '../instance/stm.js';
import type { Store } from '../ports/store.js';
import { Probe, soon } from './probe.js';

/** One thing that a store must do. */
export interface StoreCheck {
  /** What it is, as the title of a test. */
  readonly name: string;
  /** Rejects if the store does not do it. */
  readonly run: () => Promise<void>;
}

/** `a` and `b` are two handles on the same data. `newStm` stands in for another process. */
type Check = (a: Probe, b: Probe, newStm: () => Stm) => Promise<void>;

const ROUNDS = 10;

const CHECKS: Record<string, Check> = {
  async 'gives entries in the order asked, without bytes for an absent key'(a, b) {
    await a.write({ x: '1', z: '3' });
    assert.deepEqual(await b.read('z', 'y', 'x'), ['3', undefined, '1']);
    await b.holding(['x', 'y', 'z'], (held) => assert.deepEqual(held.texts, ['1', undefined, '3']));
  },

  async 'keeps every byte, and tells empty content from none'(a, b) {
    const all = String.fromCharCode(...Array(256).keys());
    await a.write({ all, empty: '', gone: '1' });
    await a.write({ gone: undefined });
    assert.deepEqual(await b.read('all', 'empty', 'gone'), [all, '', undefined]);
  },

  async 'keeps keys with quotes and wildcards apart'(a, b) {
    const names = ["it's", "it''s", 'a%', 'a_', 'ab', '$1; --', '日本'];
    await a.write(Object.fromEntries(names.map((name, i) => [name, String(i)])));
    assert.deepEqual(await b.read(...names), Object.keys(names));
  },

  async 'gives a known entry back only while it is current'(a, b) {
    for (const text of ['1', '2', '1']) {
      await a.write({ x: text });
      assert.deepEqual([await b.read('x'), await b.read('x')], [[text], [text]]);
    }
    await a.write({ x: undefined });
    await a.write({ x: '3' });
    assert.deepEqual(await b.read('x'), ['3']);
  },

  async 'keeps damaged content under the rescue suffix'(a, b) {
    await a.write({ x: 'damaged' });
    await a.holding(['x'], (held) => held.commit({ x: 'sound' }, '.old'));
    assert.deepEqual(await b.read('x', 'x.old'), ['sound', 'damaged']);
  },

  async 'keeps writers from every held key, be it absent or only read'(a, b) {
    await a.write({ read: '1', written: '1' });
    const tryEach = async () => {
      for (const name of ['absent', 'read', 'written']) {
        await assert.rejects(b.write({ [name]: '2' }, { timeoutMs: 0 }), { code: 'TFILE_LOCKED' });
      }
    };
    await a.holding(['absent', 'read', 'written'], tryEach, { onlyRead: ['absent', 'read'] });
    await b.write({ absent: '2', read: '2', written: '2' }, { timeoutMs: 0 });
  },

  async 'keeps nothing of a hold that timed out'(a, b) {
    await a.holding(['y'], async () => {
      const refused = b.write({ x: '1', y: '1', z: '1' }, { timeoutMs: 20 });
      await assert.rejects(refused, { code: 'TFILE_LOCKED' });
    });
    await a.write({ x: '2', y: '2', z: '2' }, { timeoutMs: 0 });
  },

  async 'stops waiting when its signal aborts'(a, b) {
    await a.holding(['x'], async () => {
      const signal = AbortSignal.timeout(20);
      const waiting = b.write({ x: '1' }, { timeoutMs: 60_000, signal });
      await assert.rejects(soon(waiting, 'the abort'), (error) => error === signal.reason);
    });
    assert.deepEqual(await a.read('x'), [undefined]);
  },

  async 'shows the next holder what the last one committed'(a, b) {
    const { next } = await a.holding(['x'], async (held) => {
      const next = b.holding(['x'], ({ texts }) => texts);
      // A failure is reported below, and must not count as unhandled meanwhile.
      next.catch(() => {});
      await b.read('y');
      await held.commit({ x: '1' });
      return { next };
    });
    assert.deepEqual(await next, ['1']);
  },

  async 'never loads half of a commit'(a, b) {
    let isWriting = true;
    const writing = repeat((i) => a.write({ x: `${i}`, y: `${i}` }));
    const reading = async () => {
      while (isWriting) {
        const [x, y] = await b.read('x', 'y');
        assert.equal(x, y, 'Two keys that are written together were loaded apart.');
        await nextTurn();
      }
    };
    await Promise.all([writing.finally(() => (isWriting = false)), reading()]);
  },

  async 'hints when a watched key is made, changed and deleted'(a, b) {
    for (const text of ['1', '2', undefined]) {
      await b.watching('x', text, () => a.write({ x: text }));
    }
  },

  async 'loses no update between instances'(a, b, newStm) {
    const boxes = [a, b, a].map(({ store }) => newStm().tbox(store, a.key('n'), { default: 0 }));
    await Promise.all(boxes.map((box) => repeat(() => box.update((n) => n + 1))));
    assert.equal(await boxes[0]!.get(), boxes.length * ROUNDS);
  },

  async 'allows no write skew over absent keys'(a, b, newStm) {
    const claim = ({ store }: Probe, mine: string, theirs: string) => {
      const { atomically, tbox } = newStm();
      const [own, other] = [tbox(store, a.key(mine)), tbox(store, a.key(theirs))];
      return atomically((tx) => void (tx.isEmpty(other) && tx.write(own, true)));
    };
    await repeat(async (i) => {
      await Promise.all([claim(a, `x${i}`, `y${i}`), claim(b, `y${i}`, `x${i}`)]);
      assert.equal((await a.read(`x${i}`, `y${i}`)).filter(Boolean).length, 1);
    });
  },
};

/** The checks for a store that has `list`. They pass at once for a store that does not. */
const LIST_CHECKS: Record<string, Check> = {
  async 'lists the keys under a prefix, and no others'(a, b) {
    await a.write({ 'a_/1': '1', 'a_/%\\日': '', 'a_/gone': '1', 'ab/2': '2', a_: '3' });
    await a.write({ 'a_/gone': undefined });
    assert.deepEqual(await b.list('a_/', 'ab/2'), [['%\\日', '1'], '2']);
    assert.deepEqual(await b.list('none/'), [[]]);
  },

  async 'never lists half of a commit'(a, b) {
    let isWriting = true;
    const writing = repeat((i) =>
      a.write({ [`d/${i - 1}`]: undefined, [`d/${i}`]: '', n: `${i}` }),
    );
    const reading = async () => {
      while (isWriting) {
        const [names, n] = await b.list('d/', 'n');
        assert.deepEqual(
          names,
          n === undefined ? [] : [n],
          'A listing and a key were loaded apart.',
        );
        await nextTurn();
      }
    };
    await Promise.all([writing.finally(() => (isWriting = false)), reading()]);
  },

  async 'hints when a key is added under a watched prefix, or removed'(a, b, newStm) {
    const { keys } = newStm().tboxes(b.store, a.key('d/'));
    for (const text of ['1', undefined]) {
      const waiting = keys.waitFor(({ length }) => length === (text ? 1 : 0));
      await b.list('d/');
      await Promise.all([soon(waiting, 'a hint'), a.write({ 'd/x': text })]);
    }
  },

  async 'gives the names under a prefix that it holds, and so allows no phantom'(a, b, newStm) {
    const addOne = ({ store }: Probe, key: string) => {
      const { atomically, tboxes } = newStm();
      const { keys } = tboxes(store, a.key('d/'));
      const entry = tboxes(store, a.key('d/')).entry(key);
      return atomically((tx) => void (tx.read(keys).length < ROUNDS && tx.write(entry, true)));
    };
    await Promise.all([a, b].map((probe, n) => repeat((i) => addOne(probe, `${n} ${i}`))));
    assert.equal((await a.list('d/'))[0].length, ROUNDS);
  },
};

async function repeat(action: (round: number) => Promise<unknown>): Promise<void> {
  for (let round = 0; round < ROUNDS; round++) await action(round);
}

/** Every check, bound to the store that `open` gives. */
export function checksOf(open: () => Store | PromiseLike<Store>, newStm: () => Stm): StoreCheck[] {
  return Object.entries({ ...CHECKS, ...LIST_CHECKS }).map(([name, check]) => ({
    name: name in LIST_CHECKS ? `${name}, if it has list` : name,
    async run() {
      const prefix = `check-${crypto.randomUUID()}-`;
      const [a, b] = [new Probe(await open(), prefix), new Probe(await open(), prefix)];
      if (a.store.list || !(name in LIST_CHECKS)) await check(a, b, newStm);
    },
  }));
}
