import { writeFileSync } from 'node:fs';
import { documentOf, textOf } from '../documents.js';
import { child, inTurns, report } from '../measure.js';

export default async function (directory) {
  writeFileSync(`${directory}/config.json`, textOf(documentOf()));
  const contenders = ['tfile', 'conf', 'by hand', 'edit', 'new directory'].map((name) => [
    name,
    () => child('first-update', name, directory),
  ]);
  const times = await inTurns(31, Object.fromEntries(contenders));
  const { tfile, conf, 'by hand': byHand } = times;
  report(
    'Import, read and one update, in a new process',
    { tfile, conf, 'by hand': byHand },
    { conf: 0.8 },
  );
  report('The same with edit()', { tfile: times.edit, update: tfile }, { update: 1.15 });
  report(
    'The same in a directory that is not made yet',
    { tfile: times['new directory'], update: tfile },
    { update: 1.15 },
  );
}
