import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inTurns, report, timeEach } from '../measure.js';

const COMMAND = join(import.meta.dirname, '../../../dist/node/tfile.js');

export default async function (directory) {
  const [file, empty] = [`${directory}/small.json`, `${directory}/empty.js`];
  writeFileSync(file, '{ "server": { "port": 8080 } }\n');
  writeFileSync(empty, '');
  const timeOf = (expected, ...args) =>
    timeEach(1, () => assert.equal(String(execFileSync(process.execPath, args)), expected));

  const figures = await inTurns(41, {
    tfile: () => timeOf('8080\n', COMMAND, 'get', file, 'server.port'),
    'empty Node': () => timeOf('', empty),
  });
  report('The command `tfile get` on a small JSON file', figures, { 'empty Node': 2 });
}
