import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { documentOf, textOf } from '../documents.js';
import { child, inTurns, report } from '../measure.js';

const LAYERS = {
  system: 'system.json',
  user: 'home/cli/config.json',
  project: 'project/cli.config.json',
};

export default async function (directory) {
  for (const [count, [layer, name]] of Object.entries(LAYERS).entries()) {
    const path = join(directory, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, textOf({ ...documentOf(), count, server: { [layer]: true } }));
  }
  const contenders = ['tfile', 'c12'].map((name) => [
    name,
    () => child('first-settings', name, directory),
  ]);
  const figures = await inTurns(21, Object.fromEntries(contenders));
  report('Import and first read of three layers of settings', figures, { c12: 0.5 });
}
