// Updates one store for as long as it is told to, each time it is told, and answers how often.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { open } from '../contenders.js';

const [name, directory, warmUps] = process.argv.slice(2);

// On a file of its own at first, so that no contender is measured while V8 is compiling it.
const own = await open(name, mkdtempSync(join(directory, 'warm-')));
for (let i = 0; i < Number(warmUps); i++) await own.update();

const store = await open(name, directory);
process.on('message', async (endsAt) => {
  let count = 0;
  for (; Date.now() < endsAt; count++) await store.update();
  process.send(count);
});
process.send('ready');
