// Updates one store for as long as it is told to, each time it is told, and answers how often.
import { open } from '../contenders.js';

const store = await open(...process.argv.slice(2));
process.on('message', async (endsAt) => {
  let count = 0;
  for (; Date.now() < endsAt; count++) await store.update();
  process.send(count);
});
// Alone at first, so that no contender is measured while its code is still being compiled.
for (let i = 0; i < 200; i++) await store.update();
process.send('ready');
