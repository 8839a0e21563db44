import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inTurns, report, timeEach } from '../measure.js';

const COMMAND = join(import.meta.dirname, '../../../dist/tfile.cjs');

export default async function (directory) {
  const [file, empty] = [`${directory}/small.json`, `${directory}/empty.js`];
  writeFileSync(file, '{ "server": { "port": 8080 } }\n');
  writeFileSync(empty, '');
  // With no environment, since a setting such as NODE_EXTRA_CA_CERTS slows both and flatters the ratio.
  const timeOf = (expected, ...args) =>
    timeEach(1, () =>
      assert.equal(String(execFileSync(process.execPath, args, { env: {} })), expected),
    );

  const figures = await inTurns(41, {
    tfile: () => timeOf('8080\n', COMMAND, 'get', file, 'server.port'),
    'empty Node': () => timeOf('', empty),
  });
  report('The command `tfile get` on a small JSON file', figures, { 'empty Node': 2 });
}
