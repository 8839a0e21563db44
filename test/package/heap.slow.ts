import { expect } from 'chai';
import { useDirectory } from '../support/files.js';
import { notOnWine } from '../support/platforms.js';
import { ROOT, useProcesses } from '../support/processes.js';

const repeat = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('');

describe('in a heap of 256 MB', () => {
  const dir = useDirectory();
  const { launch } = useProcesses();
  const node = (...args) => launch(process.execPath, ['--max-old-space-size=256', ...args]);
  const source = `require('tfile-stm').tfile(process.argv[1]).get().then(() => 'read', (error) => error.code).then(console.log)`;

  for (const [name, count, textOf] of [
    [
      'a.yaml',
      7e4,
      (n) => repeat(n, (i) => `key${i}:\n  name: value ${i}\n  tags: [a, b, c, d]\n`),
    ],
    ['flow.yaml', 2e6, (n) => `[\n${repeat(n, () => '[],')}]`],
    ['a.toml', 2e5, (n) => repeat(n, (i) => `[key${i}]\nport = ${i}\n`)],
    ['a.ini', 1.9e6, (n) => repeat(n, (i) => `[key${i}]\n`)],
    ['a.env', 3e6, (n) => repeat(n, (i) => `KEY${i}=1\n`)],
    ['a.json', 1e7, (n) => `[${repeat(n, () => '{},')}0]`],
    ['a.json5', 1e7, (n) => `[${repeat(n, () => '{},')}]`],
    ['a.jsonl', 1e7, (n) => repeat(n, () => '{}\n')],
  ]) {
    it(`${name} is refused if it cannot fit, and read at a hundredth of that size`, async () => {
      const outcome = (n) => node('--eval', source, dir.write(name, textOf(n))).succeeded();
      expect([await outcome(count), await outcome(count / 100)]).to.eql(['TFILE_LIMIT', 'read']);
    });
  }

  notOnWine('it takes over five minutes there').it(
    'a loop over keys deletes half of 10,000 entries',
    async () => {
      const name = 'half of the entries deleted in a loop over keys';
      const figures = await node(
        `${ROOT}scripts/stress/load-cases.js`,
        name,
        10_000,
        dir.path(),
      ).succeeded();
      expect(JSON.parse(figures)).to.have.property('totalMs');
    },
  );
});
