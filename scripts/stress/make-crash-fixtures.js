// Writes a crashed directory for each phase of a commit, in the formats of this build. Run it once
// for each new format version, into a new directory; the old ones must go on recovering.
import { join } from 'node:path';
import { crashTest } from 'tfile-stm/testing';

const [target, flag] = process.argv.slice(2);
if (!target)
  throw new Error('Usage: make-crash-fixtures.js fixtures/crashes/vN [--in-place | --log]');
const inPlace = flag === '--in-place';

/** Each phase, by the step that its kill comes just before. From the one named so, it is committed. */
const LOG_PHASES = [
  ['1-prepared', /\(rename .* to a\/n.json.tfile/],
  ['2-committed', /\(rename .* to a\/n.json\)/],
  ['3-torn', /\(overwrite b\/h.jsonl/],
  ['4-applied', /\(rename a\/n.json.tfile to/],
];
const phases = new Map(
  flag === '--log'
    ? LOG_PHASES
    : [
        ['1-locked', /\(write a\/n.json.lock/],
        ['2-staged', /\(rename .* to b\/n.json.tfile/],
        ['3-prepared', /\(rename .* to a\/n.json.tfile/],
        ['4-committed', inPlace ? /\(rename b\/n.json to/ : /\(rename .* to a\/n.json\)/],
        inPlace ? ['5-torn', /\(overwrite a\/n.json/] : ['5-half-applied', /\(rename b\/n.json to/],
        ['6-applied', /\(rename a\/n.json.tfile to/],
        ['7-half-dropped', /\(rename b\/n.json.tfile to/],
        ['8-dropped', /\(rmdir a\/n.json.lock/],
      ],
);

await crashTest({
  files: {
    'a/n.json': '"old"\n',
    ...(flag === '--log'
      ? { 'b/h.jsonl': '"old"\n' }
      : { 'b/n.json': '"old"\n', 'c/other.txt': 'Not part of the commit.\n' }),
  },
  faults: ['kill'],
  run: ({ atomically, tfile, tlog }) =>
    atomically((tx) => {
      tx.write(tfile('a/n.json', { inPlace }), 'new');
      if (flag === '--log') return [1, 22].forEach((n) => tx.append(tlog('b/h.jsonl'), { n }));
      tx.delete(tfile('b/n.json'));
      tx.write(tfile('c/n.json'), 'new');
    }),
  check(_stm, crash) {
    if (crash.story.length > 1) return;
    for (const [phase, step] of phases) {
      const isWhole = /^"(old|new)"\n$/.test(
        Buffer.from(crash.files.get('b/h.jsonl') ?? crash.files.get('a/n.json')).toString(),
      );
      if (!step.test(crash.story[0]) || (phase.endsWith('torn') && isWhole)) continue;
      crash.writeTo(join(target, phase));
      phases.delete(phase);
    }
  },
});
if (phases.size > 0) throw new Error(`No step was found for ${[...phases.keys()].join(', ')}`);
