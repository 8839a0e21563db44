import { expect } from 'chai';
import fc from 'fast-check';
import {
  bytesOf,
  callsIn,
  descriptorOf,
  pathOf,
  textOf,
} from '../../../../adapters/crash/strace/parse.js';
import { crashTestProgram } from '../../../../adapters/entries/testing.js';
import { failure } from '../../../support/outcomes.js';
import { node, withStrace } from '../kit.js';

const AWKWARD = [
  ...'"\\,<>()[]{} \n\t\'é😀=*-',
  '...',
  ' <unfinished ...>',
  ') = 0',
  ' (deleted)',
  '\\x41',
  '<... a resumed>',
  'a',
];
const name = fc
  .array(fc.constantFrom(...AWKWARD), { minLength: 1, maxLength: 5 })
  .map((parts) => parts.join(''));
const hex = (content) => Buffer.from(content).toString('hex').replace(/../g, '\\x$&');

describe("the parser of strace's log", () => {
  it('gives back the paths and the data of interleaved calls', () => {
    const call = fc.record({
      path: name,
      target: name,
      chunks: fc.array(fc.uint8Array(), { maxLength: 3 }),
      isDeleted: fc.boolean(),
      isSplit: fc.boolean(),
      value: fc.integer({ min: -1, max: 99 }),
    });
    const property = fc.property(fc.array(call), (calls) => {
      const [lines, resumed] = [[], []];
      for (const [i, { path, target, chunks, isDeleted, isSplit, value }] of calls.entries()) {
        const vectors = chunks.map(
          (chunk) => `{iov_base="${hex(chunk)}", iov_len=${chunk.length}}`,
        );
        const start = `${i + 1}   call(7<${hex(path)}>${isDeleted ? '(deleted)' : ''}, "${hex(target)}", [${vectors.join(', ')}], A|B`;
        const end = `)    = ${value < 0 ? '-1 EIO (Input/output error) (INJECTED)' : `${isDeleted ? `0x${value.toString(16)}` : value}<${hex(target)}>`}`;
        lines.push(isSplit ? `${start} <unfinished ...>` : start + end);
        if (isSplit) resumed.unshift(`${i + 1} <... call resumed>${end}`);
      }
      const parsed = [...callsIn([...lines, '1 +++ exited with 0 +++', ...resumed])];
      expect(parsed.filter(({ result }) => !result).map(({ thread }) => thread - 1)).to.eql([
        ...calls.keys(),
      ]);
      expect(parsed).to.have.length(calls.length * 2);
      for (const { thread, args, result } of parsed) {
        const { path, target, chunks, value } = calls[thread - 1];
        expect([
          descriptorOf(args[0]),
          pathOf(args[0]),
          textOf(args[1]),
          bytesOf(args[2]),
          args[3],
        ]).to.eql([7, path, target, Buffer.concat(chunks), 'A|B']);
        if (result)
          expect(result).to.eql({
            value,
            path: value < 0 ? undefined : target,
            injected: value < 0 ? 'EIO' : undefined,
          });
      }
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  it('refuses a line that it does not know, and names it', async () => {
    for (const line of [
      'text',
      '1 write(1, "\\x61"',
      '1 <... write resumed>) = 1',
      '1 write() = x',
    ])
      expect(
        (await failure(() => [...callsIn(['1 sync() = 0', line])], 'TFILE_USAGE')).message,
      ).to.include('line 2');
  });

  withStrace().it('follows awkward names through the real strace', async () => {
    const names = [...new Set(fc.sample(name, { seed: 1, numRuns: 150 }))];
    const source = `for (const name of ${JSON.stringify(names)}) {
      fs.mkdirSync(name);
      process.chdir(name);
      fs.writeFileSync(name + 1, name);
      fs.symlinkSync('.', name + 2);
      fs.renameSync(name + '2/' + name + 1, name);
      fs.unlinkSync(name + 2);
      process.chdir('..');
    }`;
    const seen = [];
    const check = ({ files }) =>
      seen.push(...[...files].map(([path, bytes]) => [path, String(bytes)]));
    await crashTestProgram({
      recorder: 'strace',
      command: node(source),
      check,
      faults: ['kill'],
      step: 1e9,
    });
    expect(seen).to.have.deep.members(names.map((each) => [`${each}/${each}`, each]));
  });
});
