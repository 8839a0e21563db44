import { expect } from 'chai';
import { crashTest } from '../../../adapters/entries/testing.js';

const FAULTS = ['kill', 'power-cut', 'ENOSPC', 'EIO'];
const quiet = { onRecovery() {} };
const open = (stm) => ({ log: stm.tlog('h.jsonl', quiet), n: stm.tfile('n.json', quiet) });

describe('a log, through a fault at every step', () => {
  const [A, B] = [{ a: 'new' }, { b: 'new' }];
  const WORK = {
    'one entry': [({ log }) => log.append(A), ['old', A]],
    'a number': [({ log }) => log.append(12345), ['old', 12345]],
    'two entries': [
      ({ log }, stm) => stm.atomically((tx) => [A, B].forEach((entry) => tx.append(log, entry))),
      ['old', A, B],
    ],
    'an entry and a file': [
      ({ log, n }, stm) => stm.atomically((tx) => (tx.append(log, A), tx.write(n, 2))),
      ['old', A],
      2,
    ],
    'a trim': [({ log }) => log.keepLast(0), []],
  };
  const STARTS = {
    'a log': '"old"\n',
    'a log with no last line end': '"old"',
    'a log with half a line': '"old"\n{"ha',
    'no log': undefined,
  };

  for (const [start, text] of Object.entries(STARTS)) {
    for (const [title, [work, entries, count = 1]] of Object.entries(WORK)) {
      if (start !== 'a log' && !['one entry', 'an entry and a file'].includes(title)) continue;
      it(`has all or none of ${title}, starting from ${start}`, async () => {
        const [before, after] = [
          [['old'], 1],
          [entries, count],
        ].map(([list, n]) => [text ? list : list.slice(1), n]);
        let outcome;
        await crashTest({
          files: { 'n.json': '1', ...(text && { 'h.jsonl': text }) },
          faults: FAULTS,
          limit: 8,
          async run(stm) {
            outcome = undefined;
            const ended = work(open(stm), stm);
            outcome = await ended.then(
              () => 'done',
              (error) => error.code,
            );
          },
          async check(stm, { fault }) {
            const { log, n } = open(stm);
            const found = await stm.atomically((tx) => [tx.tail(log, 9), tx.read(n)]);
            const isRefused = outcome === 'TFILE_IO' && fault.startsWith('E');
            const isDone = outcome === 'done' && fault.startsWith('E');
            expect(found).to.be.deep.oneOf(
              isDone ? [after] : isRefused ? [before] : [before, after],
            );
            expect(await stm.tfile('h.jsonl', { default: [], format: 'jsonl' }).get()).to.eql(
              found[0],
            );
            await log.append('next');
            const lines = (await stm.tfile('h.jsonl', { format: 'text' }).get())
              .trimEnd()
              .split('\n');
            expect(lines.map((line) => JSON.parse(line))).to.eql([...found[0], 'next']);
          },
        });
      });
    }
  }
});
