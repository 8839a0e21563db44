import { writeFileSync } from 'node:fs';
import { documentOf, textOf } from '../documents.js';
import { child, inTurns, report } from '../measure.js';

export default async function (directory) {
  writeFileSync(`${directory}/config.json`, textOf(documentOf()));
  const contenders = ['tfile', 'lowdb', 'conf'].map((name) => [
    name,
    () => child('first-read', name, directory),
  ]);
  report('Import and first read', await inTurns(21, Object.fromEntries(contenders)), {
    conf: 0.5,
  });
}
